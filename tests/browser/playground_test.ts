// The playground, as people use it, in Chromium and in Firefox.
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { it } from "@std/testing/bdd";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { buildFromSource } from "../../cli/playground/from_source.ts";
import { encodeLink } from "../../playground/link.ts";
import { BROWSERS } from "./browsers.ts";
import { Visitor } from "./visitor.ts";

const ROOT = new URL("../../", import.meta.url);
const HTML = await buildFromSource(ROOT);
const LOG = readFileSync(new URL("tests/oom_logs/machine.log", ROOT), "utf8");
const MARKUP = `</script><img src=x onerror="document.title='run'">`;
const OPENING = "Who dies: the database or the job?";

it("the playground is under 400 kB gzipped", () => assert(gzipSync(HTML).length < 400_000));

/** Each takes a visitor who has just arrived, with nothing stored. */
const STORIES = {
  async "opens on a story, whose victim changes as its limit is dragged"(visitor) {
    await visitor.sees(".account", /database killed by the OOM killer/);
    const { x, y, width, height } = await (await visitor.page.$("[aria-label=job_limit]")).boundingBox();
    await visitor.page.mouse.move(x + width / 2, y + height / 2);
    await visitor.page.mouse.down();
    await visitor.page.mouse.move(x + width / 5, y + height / 2, { steps: 4 });
    await visitor.sees(".account", /job killed by the OOM killer/);
    await visitor.page.mouse.up();
    await visitor.sees(".below", /memory\.max/);
    assertMatch(await visitor.scenario(), /^job_limit = 1\d\dM$/m);
  },

  async "follows what is typed, marks a mistake with its cure, and undoes"(visitor) {
    await visitor.click("New");
    await visitor.type("spawn app \napp: p = mallc(1T)");
    await visitor.sees(".objection", /did you mean 'malloc'/);
    assertEquals(await visitor.texts(".marked"), ["mallc"]);
    await visitor.click("Use malloc");
    await visitor.sees(".answer", /NULL ENOMEM/);
    await visitor.sees(".below", /RAM plus swap/);
    assertEquals([await visitor.texts(".call"), await visitor.texts(".objection")], [["malloc"], []]);
    await visitor.press("Control+z");
    await visitor.sees(".objection", /mallc/);
  },

  async "keeps the report where it was scrolled to as the text changes"(visitor) {
    const scrolled = (to) =>
      visitor.page.$eval(".outcome", (outcome, to) => to ? outcome.scrollTop = to : outcome.scrollTop, to);
    await scrolled(300);
    await visitor.page.focus("[aria-label=ram]");
    await visitor.press("ArrowLeft");
    await visitor.sees(".facts", /480.MiB of RAM/);
    assertEquals(await scrolled(), 300);
  },

  async "completes calls and paths"(visitor) {
    await visitor.click("New");
    for (
      const [typed, offer] of [["spawn web \nweb: malloc_us", /usable_size/], ["0) \ncat /proc/web/statu", /status/]]
    ) {
      await visitor.type(typed);
      await visitor.sees(".cm-tooltip li[aria-selected]", offer);
      await new Promise((resolve) => setTimeout(resolve, 200)); // A list takes no key in its first moment.
      await visitor.press("Enter");
    }
    await visitor.sees(".below", /VmRSS/);
    assertEquals(await visitor.scenario(), "spawn web \nweb: malloc_usable_size(0) \ncat /proc/web/status");
  },

  async "stops a long loop, and goes on working"(visitor) {
    await visitor.drop("long.mem", "spawn a\nrepeat 40000000 {\n  a: malloc_trim(0)\n}");
    await visitor.click("Stop");
    await visitor.sees(".status", /Stopped/);
    await visitor.click("Run again");
    await visitor.sees(".status", /Running/);
    await visitor.pick("A slow leak");
    await visitor.sees(".account", /server killed/);
  },

  async "draws everything in its menu"(visitor) {
    const titles = await visitor.texts("option");
    assert(titles.includes("1. A block is a chunk") && titles.length > 18);
    for (const title of titles) {
      await visitor.pick(title);
      await visitor.settled();
      assertEquals(await visitor.texts(".objection"), [], title);
      assert(!/NaN|undefined|Infinity/.test(await visitor.page.$eval(".outcome", ({ innerHTML }) => innerHTML)), title);
    }
  },

  async "keeps typed work through a reload, an example and a link"(visitor, { address }) {
    await visitor.click("New");
    await visitor.type("spawn mine");
    await visitor.reload();
    assertEquals(await visitor.scenario(), "spawn mine");
    await visitor.pick("An innocent victim");
    await visitor.page.evaluate(
      (hash) => location.hash = hash,
      await encodeLink({ name: "a.mem", text: "spawn theirs" }),
    );
    await visitor.sees("summary", /theirs/);
    await visitor.pick("untitled.mem");
    assertEquals(await visitor.scenario(), "spawn mine");
    await visitor.arrive(address);
    assertEquals(await visitor.scenario(), "spawn mine");
  },

  async "makes a link that holds the scenario and the step"(visitor) {
    await visitor.drop("mine.mem", "spawn é\né: malloc(1)\né: malloc(1T)");
    await visitor.sees(".account", /Step 3/);
    await visitor.click("← Back");
    await visitor.click("Copy link");
    await visitor.sees(".notice", /link/);
    const link = await visitor.page.evaluate(() => (localStorage.clear(), location.href));
    await visitor.arrive(link);
    assertEquals([await visitor.scenario(), await visitor.step()], ["spawn é\né: malloc(1)\né: malloc(1T)", 2]);
    await visitor.arrive(link.slice(0, -5));
    await visitor.sees(".notice", /cut short/);
  },

  async "saves the scenario, and a report that stands alone"(visitor, { folder }) {
    await visitor.drop(
      "saved.mem",
      new Uint8Array([0xff, 0xfe, ...[..."spawn a\r\na: peek(0)"].flatMap((c) => [c.charCodeAt(0), 0])]),
    );
    await visitor.sees(".account", /SIGSEGV/);
    const [scenario, report] = ["saved.mem", "saved.html"].map((name) => join(folder, name));
    for (const [label, path] of [["Save report", report], ["Save", scenario]]) {
      await visitor.click(label);
      for (let tries = 0; tries < 300 && !(existsSync(path) && Deno.statSync(path).size > 0); tries++) {
        await new Promise((resolve) => setTimeout(resolve, 100));
      }
    }
    assertEquals(Deno.readTextFileSync(scenario), "spawn a\na: peek(0)");
    await visitor.page.goto(pathToFileURL(report).href);
    await visitor.sees(".account", /a killed by SIGSEGV/);
    await visitor.press("ArrowLeft");
    await visitor.page.reload();
    assertEquals(await visitor.step(), 1);
  },

  async "explains a log that is pasted into the editor, and goes on to its scenario"(visitor) {
    await visitor.page.focus(".cm-content");
    await visitor.paste(LOG);
    await visitor.sees(".explanation", /points/);
    await visitor.click("Open as a scenario");
    await visitor.sees(".account", /killed by the OOM killer/);
    assertEquals(await visitor.texts("optgroup[label='Your work'] option"), ["from-log.mem"]);
    await visitor.drop("other.log", "nothing happened\n");
    await visitor.sees(".status", /No OOM report/);
  },

  async "replays a trace under other settings"(visitor) {
    await visitor.drop("v1.trace", readFileSync(new URL("tests/trace/stored/v1.trace", ROOT)));
    await visitor.sees(".plot .text", /MiB/);
    await visitor.page.type("[name=memoryMax]", "50M");
    await visitor.sees(".account", /killed/);
    await visitor.page.type("[name=MALLOC_ARENA_MAX]", "1");
    await visitor.page.waitForFunction(() => !document.querySelector(".stale, .mark"));
    await visitor.page.type("[name=ram]", "lots");
    await visitor.sees(".status", /lots/);
  },

  async "shows markup from a link, a log or a file's name as text"(visitor, { address }) {
    await visitor.arrive(address + await encodeLink({ name: MARKUP, text: `spawn a # ${MARKUP}\ncat '/proc/<img>'` }));
    assertStringIncludes(await visitor.scenario(), MARKUP);
    assert((await visitor.texts("option")).includes(MARKUP));
    const images = () => visitor.page.$$eval("img:not(.cm-widgetBuffer)", (all) => all.length);
    assertEquals(await images(), 0);
    await visitor.drop("x.log", LOG.replaceAll("batch", "<img/src=x>"));
    await visitor.sees(".explanation", /<img\/src=x>/);
    assertEquals(await images(), 0);
    await visitor.drop(MARKUP, readFileSync(new URL("tests/trace/stored/v1.trace", ROOT)));
    await visitor.sees(".outcome > h2", /<img src=x/);
    assertEquals([await images(), await visitor.page.title()], [0, "brkmap playground"]);
  },

  async "works by the keyboard alone"(visitor) {
    const focused = () =>
      visitor.page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.innerText);
    const tabTo = async (label) => {
      for (let presses = 0; await focused() !== label; presses++) {
        assert(presses < 30, `Tab does not reach ${label}`);
        await visitor.press("Tab");
      }
    };
    await tabTo("ram");
    await visitor.press("ArrowRight", "ArrowRight");
    await visitor.sees(".facts", /640.MiB of RAM.*0 kills/);
    await tabTo("Scenario");
    await visitor.press("Control+Home", ...Array(7).fill("ArrowDown"));
    await visitor.sees(".account", /pool = malloc/);
    await tabTo("Step");
    await visitor.press("ArrowRight");
    await visitor.sees(".chosen", /memset\(pool/);
  },

  async "fits a phone in the dark, with the why in view and targets for a finger"(visitor) {
    await visitor.page.setViewport({ width: 390, height: 844 });
    await visitor.pick(OPENING);
    await visitor.sees(".account", /Why/);
    const seen = await visitor.page.evaluate(() => ({
      isTooWide: document.documentElement.scrollWidth > innerWidth,
      isWhyInView: document.querySelector(".account .why p").getBoundingClientRect().bottom < innerHeight,
      isDark: Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)[0]) < 64,
      small: [...document.querySelectorAll("button, select, input, summary")].filter((target) =>
        target.offsetHeight > 0 && Math.min(target.offsetHeight, target.offsetWidth) < 44
      ).map(({ outerHTML }) => outerHTML),
    }));
    assertEquals(seen, { isTooWide: false, isWhyInView: true, isDark: true, small: [] });
  },
};

for (const [name, launch] of Object.entries(BROWSERS)) {
  Deno.test({ name: `the playground in ${name}`, sanitizeOps: false, sanitizeResources: false }, async (test) => {
    const folder = Deno.makeTempDirSync();
    const address = pathToFileURL(join(folder, "playground.html")).href;
    Deno.writeTextFileSync(new URL(address), HTML);
    const browser = await launch(folder);
    try {
      for (const [title, story] of Object.entries(STORIES)) {
        await test.step(title, () => visit(browser, story, { address, folder }));
      }
    } finally {
      await browser.close();
      Deno.removeSync(folder, { recursive: true });
    }
  });
}

/** The story fails if the page throws, or asks the network for anything. */
async function visit(browser, story, places) {
  const page = await browser.newPage();
  const problems = [];
  page.on("pageerror", (error) => problems.push(`threw ${error}`));
  page.on("request", (request) => /^https?:/.test(request.url()) && problems.push(`asked for ${request.url()}`));
  try {
    await page.setViewport({ width: 1280, height: 800 });
    const visitor = new Visitor(page);
    await visitor.arrive(places.address);
    await story(visitor, places);
    assertEquals(problems, []);
  } finally {
    await page.goto(places.address);
    await page.evaluate(() => localStorage.clear());
    await page.close();
  }
}
