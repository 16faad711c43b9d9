// The page of `run --html`, as a reader uses it.
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { buildSync } from "esbuild";
import { fileURLToPath } from "node:url";
import { assemble } from "../../report/assemble/assemble.ts";
import { renderHtml } from "../../report/html.ts";
import { Recorder } from "../../report/record/recorder.ts";
import { runScenario } from "../../mod.ts";
import { withPage } from "./chromium.ts";

const EXAMPLES = new URL("../../examples/", import.meta.url);
const example = (name) => Deno.readTextFileSync(new URL(name, EXAMPLES));
const chosen = async (page) => Number(await page.getByRole("slider").getAttribute("aria-valuenow"));
const account = (page) => page.locator(".account").innerText();

async function open(page, text, title = "test.mem", render = renderHtml) {
  const recorder = new Recorder();
  runScenario(text, { onLine: (line) => recorder.line(line), onStep: (step) => recorder.step(step) });
  recorder.finish();
  await page.goto("about:blank");
  await page.setContent(render(assemble(recorder, title)));
}

/** Runs in the page: visits every step, and returns what looked wrong at any. */
function flaws() {
  const found = new Set();
  const slider = document.querySelector("[role=slider]");
  const press = (key) => slider.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
  press("Home");
  for (let before; before !== slider.ariaValueNow; before = slider.ariaValueNow, press("ArrowRight")) {
    const garbled = /NaN|undefined|Infinity|\[object/.exec(document.querySelector("main").innerHTML);
    if (garbled) found.add(garbled[0]);
    if (document.documentElement.scrollWidth > innerWidth) found.add("wider than the window");
  }
  const labels = [...document.querySelectorAll("svg text")].filter((text) => text.textContent !== "");
  const boxes = labels.map((label) => label.getBoundingClientRect());
  boxes.forEach((a, i) => {
    const meets = (b) => a.left < b.right && b.left < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom;
    if (boxes.slice(0, i).some(meets)) found.add(`overlapped: ${labels[i].textContent}`);
  });
  return [...found];
}

describe("the report in Chromium", () => {
  for (const [width, colorScheme] of [[1280, "light"], [360, "dark"]]) {
    it(`draws every step of every example, ${width} pixels wide and ${colorScheme}`, () =>
      withPage(async (page) => {
        for (const { name } of [...Deno.readDirSync(EXAMPLES)].filter(({ name }) => name.endsWith(".mem"))) {
          await open(page, example(name), name);
          assertEquals(await page.evaluate(flaws), [], name);
        }
        const red = await page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)[0]));
        assertEquals(red > 128, colorScheme === "light");
      }, { viewport: { width, height: 800 }, colorScheme }));
  }

  it("opens at the first kill, with its why and its victim", () =>
    withPage(async (page) => {
      await open(page, example("innocent-victim.mem"));
      assertMatch(await account(page), /pass 19[^]*The OOM killer chose database/);
      assertMatch(await page.locator("summary").first().innerText(), /database\s+at its death by SIGKILL/);
      assertMatch(await page.locator(".space").first().innerText(), /\[stack\][^]*TiB unmapped[^]*\[heap\]/);
      assertStringIncludes(await page.locator(".running").innerText(), "batch: memset(rows, 1, 10M)");
    }));

  it("chooses a step by the mouse", () =>
    withPage(async (page) => {
      await open(page, example("overcommit-modes.mem"));
      await page.getByRole("option", { name: "spawn app" }).click();
      assertEquals([await chosen(page), await page.locator(".why").count()], [3, 0]);
      await page.locator(".mark.kill path").click();
      assertStringIncludes(await account(page), "SIGKILL");
      await page.getByRole("button", { name: "Next refusal" }).click();
      assertStringIncludes(await account(page), "RAM plus swap");
      await page.getByRole("button", { name: "Back" }).click();
      assertEquals(await chosen(page), 3);
      await page.getByRole("slider").click({ position: { x: 450, y: 150 } });
      assertMatch(await account(page), /pass \d/);
    }));

  it("chooses a step by the keyboard alone", () =>
    withPage(async (page) => {
      await open(page, example("overcommit-modes.mem"));
      const visited = [];
      for (const key of ["Tab", "Home", "ArrowLeft", "ArrowRight", "ArrowDown", "n", "n", "p", "End", "ArrowUp"]) {
        await page.keyboard.press(key);
        visited.push(await chosen(page));
      }
      assertEquals(visited, [4, 1, 1, 2, 3, 4, 23, 4, 24, 5]);
      assertStringIncludes(await page.getByRole("option", { selected: true }).innerText(), "free(huge)");
    }));

  it("names each chunk's bin, and outlines the one that changed", () =>
    withPage(async (page) => {
      await open(page, example("heap-bins.mem"));
      await page.getByRole("option", { name: "free(middle)" }).click();
      const states = await page.locator(".tile b").allInnerTexts();
      assertEquals(states.slice(7, 12), ["tcache", "fastbin", "fastbin", "in use", "unsorted"]);
      assertMatch(await page.locator(".tile.changed").getAttribute("title"), /0x5555555596b0\n1,120 bytes unsorted/);
    }));

  it("opens a card on request, and remembers it", () =>
    withPage(async (page) => {
      await open(page, "repeat 30 as i {\nspawn w[i]\n}");
      assertStringIncludes(await page.locator(".processes").innerText(), "Not shown: 17 processes");
      await page.locator("summary", { hasText: "w[3]" }).click();
      await page.keyboard.press("ArrowLeft");
      assert(await page.locator("details", { hasText: "w[3]" }).locator(".space").isVisible());
    }));

  it("has a mark for every one of thousands of kills, at any width", () =>
    withPage(async (page) => {
      await open(page, "repeat 5000 {\nspawn w\nkill w\n}");
      for (const width of [1280, 360]) {
        await page.setViewportSize({ width, height: 800 });
        await page.keyboard.press("n");
        const counts = await page.locator(".mark").evaluateAll((marks) => marks.map((mark) => +mark.dataset.count));
        assertEquals(counts.reduce((sum, count) => sum + count), 5000);
      }
    }));

  it("shows markup in comments and names as text", () =>
    withPage(async (page) => {
      const markup = `</script><!--<img src=x onerror="document.title='run'">&amp;`;
      await open(page, `# ${markup}\nspawn a # ${markup}\ncat '/proc/<img>'`, markup);
      assertEquals([await page.locator("img").count(), await page.title()], [0, `${markup} · brkmap`]);
      assertEquals((await page.locator("body").innerText()).split(markup).length - 1, 3);
    }));

  it("works when its code has been compiled, bundled and minified", () =>
    withPage(async (page) => {
      const entryPoints = [fileURLToPath(new URL("../../report/html.ts", import.meta.url))];
      const options = { bundle: true, minify: true, platform: "node", format: "esm", target: "node20", write: false };
      const [{ text }] = buildSync({ entryPoints, ...options }).outputFiles;
      const compiled = await import(`data:text/javascript,${encodeURIComponent(text)}`);
      await open(page, example("sidecar.mem"), "sidecar.mem", compiled.renderHtml);
      assertStringIncludes(await account(page), "The OOM killer chose proxy");
      assertEquals(await page.evaluate(flaws), []);
    }));

  it("draws a scenario of one statement, and says when there is none", () =>
    withPage(async (page) => {
      await open(page, "machine ram=1G");
      assertEquals(await page.evaluate(flaws), []);
      await open(page, "# nothing");
      assertStringIncludes(await page.locator("header").innerText(), "no statement");
    }));
});
