// Chromium and Firefox, as they are installed, behind one driver. FIREFOX may name Firefox's program.
import process from "node:process";
import puppeteer from "puppeteer-core";
import { findChromium, findProgram, QUIET } from "./chromium.ts";

/** Each starts a headless browser that prefers dark pages and saves downloads in `downloads`. */
export const BROWSERS = {
  Chromium: (downloads) =>
    puppeteer.launch({
      executablePath: findChromium(),
      args: [...QUIET, "--blink-settings=preferredColorScheme=0", ...process.getuid?.() === 0 ? ["--no-sandbox"] : []],
      downloadBehavior: { policy: "allow", downloadPath: downloads },
    }),
  Firefox: (downloads) =>
    puppeteer.launch({
      browser: "firefox",
      executablePath: findProgram("Firefox", "FIREFOX", ["firefox-esr", "firefox"]),
      timeout: 120_000,
      extraPrefsFirefox: {
        "layout.css.prefers-color-scheme.content-override": 0,
        "browser.download.folderList": 2,
        "browser.download.dir": downloads,
        "browser.download.alwaysOpenPanel": false,
      },
    }),
};
