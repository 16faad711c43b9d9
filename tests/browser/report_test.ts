// The page of `run --html`, as a reader uses it.
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { buildSync } from "esbuild";
import { fileURLToPath, pathToFileURL } from "node:url";
import { renderPlot, Report } from "../../report/mod.ts";
import { runScenario } from "../../mod.ts";
import { withPage } from "./chromium.ts";

const EXAMPLES = new URL("../../examples/", import.meta.url);
const example = (name) => Deno.readTextFileSync(new URL(name, EXAMPLES));
const chosen = async (page) => Number(await page.getByRole("slider").getAttribute("aria-valuenow"));
const account = (page) => page.locator(".account").innerText();

function pageOf(text, title = "test.mem", Maker = Report) {
  const report = new Maker(text);
  runScenario(text, { rehearse: false, onLine: report.onLine, onStep: report.onStep });
  return report.toHtml(title);
}

async function open(page, ...args) {
  await page.goto("about:blank");
  await page.setContent(pageOf(...args));
}

const TWO_RIVALS = `machine ram=512M\nspawn db\ndb: p = malloc(400M)\ndb: memset(p, 1, 400M)
spawn batch\nbatch: q = malloc(300M)\nbatch: memset(q, 1, 300M)`;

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

  it("gives the figures from just before a kill, or from after its statement", () =>
    withPage(async (page) => {
      await open(page, TWO_RIVALS);
      const figures = async () => (await page.locator("figcaption, summary").allInnerTexts()).join(" ");
      assertMatch(await figures(), /db 400.MiB\s+batch 106.MiB[^]*batch\s+just before the kill .* 107.MiB resident/);
      await page.getByRole("button", { name: "after the step" }).click();
      assertMatch(await figures(), /db 0.B\s+batch 300.MiB[^]*batch\s+after the step .* 301.MiB resident/);
    }));

  it("says at each step whether CommitLimit is enforced", () =>
    withPage(async (page) => {
      await open(page, "spawn app\napp: malloc(600M)\necho 2 > /proc/sys/vm/overcommit_memory");
      assertEquals(await page.locator(".remark").innerText(), "(enforced)");
      await page.keyboard.press("ArrowLeft");
      assertEquals(await page.locator(".remark").innerText(), "(not enforced)");
    }));

  it("numbers every line, has the running one of two alike in bold, and takes a quoted # as code", () =>
    withPage(async (page) => {
      await open(page, "spawn app\nrepeat 2 {\n  app: malloc(1)\n  app: malloc(1)\n}\ngrep '  #' /proc/meminfo # note");
      const numbers = await page.locator(".row").evaluateAll((rows) => rows.map((row) => row.dataset.line));
      assertEquals(numbers, ["1", "2", "3", "4", "5", "6"]);
      await page.locator('[data-line="4"]').click();
      assertEquals([await chosen(page), await page.locator(".running").getAttribute("data-line")], [3, "4"]);
      assertEquals(await page.locator(".note").allTextContents(), ["  # note"]);
    }));

  it("has the why on a phone's first screen, and targets for a finger", () =>
    withPage(async (page) => {
      await open(page, TWO_RIVALS);
      assert((await page.locator(".why p").first().boundingBox()).y < 400);
      for (const target of await page.locator("button, summary, [role=option]").all()) {
        assert((await target.boundingBox()).height >= 44, await target.innerText());
      }
    }, { viewport: { width: 390, height: 844 } }));

  it("keeps the focus on a card from step to step, even past one that lacks it", () =>
    withPage(async (page) => {
      await open(page, TWO_RIVALS);
      const focused = () => page.evaluate(() => document.activeElement.closest("summary")?.firstChild.textContent);
      await page.locator("summary", { hasText: "batch" }).focus();
      const seen = [];
      for (const key of ["ArrowLeft", "ArrowLeft", "ArrowLeft", "ArrowRight"]) {
        await page.keyboard.press(key);
        seen.push(await focused());
      }
      assertEquals(seen, ["batch", "batch", undefined, "batch"]);
    }));

  it("keeps its step in the address", () =>
    withPage(async (page) => {
      const path = Deno.makeTempFileSync({ suffix: ".html" });
      try {
        Deno.writeTextFileSync(path, pageOf(TWO_RIVALS));
        await page.goto(pathToFileURL(path).href);
        await page.locator('[data-line="3"]').click();
        await page.reload();
        assertEquals([await chosen(page), new URL(page.url()).hash], [3, "#step=3"]);
      } finally {
        Deno.removeSync(path);
      }
    }));

  it("draws a plot, and reads out its figures", () =>
    withPage(async (page) => {
      const layers = [{ name: "<live>", values: [0, 2048, 1024] }, { name: "free", values: [0, 0, 1024] }];
      const marks = [{ kind: "kill", index: 1, label: "app killed", why: ["It was too large."] }];
      const charts = [{ title: "Heap", layers, limit: { name: "memory.max", bytes: 2048 } }];
      await page.setContent(
        renderPlot({ title: "t", text: "<b>", unit: "calls", positions: [0, 50, 9000], charts, marks }),
      );
      assertMatch(await page.locator("main").innerText(), /<live> 2.KiB[^]*At 50 calls[^]*too large[^]*<b>/);
      assertEquals(await page.evaluate(flaws), []);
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
      const entryPoints = [fileURLToPath(new URL("../../report/mod.ts", import.meta.url))];
      const options = {
        bundle: true,
        minify: true,
        platform: "browser",
        format: "esm",
        target: "node20",
        write: false,
      };
      const [{ text }] = buildSync({ entryPoints, ...options }).outputFiles;
      const compiled = await import(`data:text/javascript,${encodeURIComponent(text)}`);
      await open(page, example("sidecar.mem"), "sidecar.mem", compiled.Report);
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
