import { assert, assertEquals } from "@std/assert";
import { Report } from "../../report/mod.ts";
import { runScenario } from "../../mod.ts";

export const example = (name) => Deno.readTextFileSync(new URL(`../../examples/${name}.mem`, import.meta.url));
export const sum = (figures) => figures.reduce((total, figure) => total + figure, 0);
export const layer = (chart, name) => chart.layers.find((other) => other.name === name).values;

/** The page of a scenario whose expectations hold. */
export function pageOf(text, options = {}, title = "test.mem") {
  const report = new Report(text);
  assertEquals(
    runScenario(text, { rehearse: false, ...options, onLine: report.onLine, onStep: report.onStep }).differences,
    [],
  );
  return report.toHtml(title);
}

/** The data in that page. */
export function report(text, options = {}) {
  const page = pageOf(text, options);
  assert(new TextEncoder().encode(page).length < 5_000_000);
  const data = JSON.parse(/<script id="data".*?>(.*?)<\/script>/s.exec(page)[1]);
  assertSound(data);
  return data;
}

/** What the page relies on in any report. */
function assertSound(data) {
  const { steps, entries, marks, charts } = data;
  assertEquals(steps.at(-1)?.number ?? 0, data.statements);
  steps.forEach(({ number, x, entry, pass, after, atKill }, i) => {
    assert(i === 0 || (number > steps[i - 1].number && x >= steps[i - 1].x));
    assert(pass > 0 ? entries[entry].step > i : entries[entry].step === i);
    for (const [view, spaceAt, heapAt] of [...after.views, ...atKill?.views ?? []]) {
      assert(data.views[view] && spaceAt <= number && heapAt <= number);
    }
  });
  for (const { step } of marks) assert(steps[step]);
  for (const { values, atKill } of charts.flatMap(({ layers }) => layers)) {
    assert([...values, ...Object.values(atKill)].every((bytes) => Number.isFinite(bytes) && bytes >= 0));
  }
}
