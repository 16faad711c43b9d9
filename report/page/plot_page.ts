import type { PlotData } from "../data.ts";
import type { Parts } from "./parts.ts";
import type { Stage } from "./stage.ts";

/** Charts and a text, for a run that has no scenario. It keeps to the rules of the other parts. */
export class PlotPage {
  readonly stage: Stage<PlotData>;
  readonly element: HTMLElement;

  constructor(data: PlotData, parts: Parts) {
    const stage = this.stage = new parts.Stage(data, parts);
    const { kit } = stage;
    const account = kit.html("div.account", { "aria-live": "polite" });
    stage.describe = (index) => `At ${kit.number(Number(data.steps[index].x.toFixed(1)))} ${data.axisName}`;
    const totals = data.steps.map((_, i) => data.charts[0].layers.reduce((sum, { values }) => sum + values[i], 0));
    stage.opening = data.marks[0]?.step ?? totals.indexOf(Math.max(...totals));
    const timeline = stage.add(new parts.Timeline(stage));
    stage.add({
      show: (index) =>
        account.replaceChildren(
          kit.html("h2", {}, stage.describe(index)),
          ...data.marks.filter(({ step }) => step === index).map(({ label }) => kit.html("p.bad", {}, label)),
          ...kit.why(data.whys[index] ?? []),
        ),
    });
    this.element = kit.html(
      "div.plot",
      {},
      kit.html("div.column", {}, timeline.element, stage.buttons(), kit.html("section.step", {}, account)),
      data.text !== "" && kit.html("pre.text", { tabindex: 0, "aria-label": "Summary", role: "region" }, data.text),
    );
  }

  occupyWindow(): void {
    const { kit, data } = this.stage;
    const header = kit.html("header", {}, kit.html("h1", {}, data.title), kit.facts(data.facts));
    document.body.append(header, kit.html("main", {}, this.element));
    this.stage.occupyWindow();
  }
}
