// Pages in a real headless Chromium: the program that CHROMIUM names, or else the one on PATH.
import { assertEquals } from "@std/assert";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type BrowserContextOptions, chromium, type Page } from "playwright-core";

const NAMES = ["chromium", "chromium-browser", "google-chrome"];
export const QUIET = [
  "--disable-gpu",
  "--disable-quic",
  "--disable-background-networking",
  "--disable-component-update",
];

export function findChromium() {
  return findProgram("Chromium", "CHROMIUM", NAMES);
}

/** The program that `variable` names, or else the first of `names` on PATH. */
export function findProgram(title, variable, names) {
  const folders = (Deno.env.get("PATH") ?? "").split(delimiter);
  const path = Deno.env.get(variable) ?? names.flatMap((name) => folders.map((f) => join(f, name))).find(existsSync);
  if (path === undefined) throw new Error(`cannot find ${title}: install it, or set ${variable} to its path`);
  return path;
}

/**
 * Gives `use` a blank page in a new browser; `options` can set a viewport or a colour scheme.
 * The test fails if the page throws, logs an error or asks the network for anything.
 */
export async function withPage(use: (page: Page) => Promise<void>, options: BrowserContextOptions = {}) {
  const browser = await chromium.launch({ executablePath: findChromium(), args: QUIET });
  try {
    const page = await browser.newPage(options);
    const problems: string[] = [];
    page.on("pageerror", (error) => problems.push(`threw ${error}`));
    page.on("console", (message) => message.type() === "error" && problems.push(`logged ${message.text()}`));
    await page.route(/^https?:/, (route) => {
      problems.push(`asked for ${route.request().url()}`);
      return route.abort();
    });
    await use(page);
    assertEquals(problems, []);
  } finally {
    await browser.close();
  }
}
