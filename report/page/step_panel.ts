import type { ReportData } from "../data.ts";
import type { Panel, Stage } from "./stage.ts";

/** The chosen statement with its explanation. */
export class StepPanel implements Panel {
  readonly element: HTMLElement;
  private readonly stage: Stage<ReportData>;
  private readonly body: HTMLElement;
  /** For a step with a kill: the figures before it, or those after the statement. */
  private readonly instants: HTMLElement;

  constructor(stage: Stage<ReportData>) {
    const { kit, data } = this.stage = stage;
    this.body = kit.html("div.account", { "aria-live": "polite", tabindex: 0 });
    this.instants = kit.html(
      "div.instants",
      { role: "group", "aria-label": "Figures" },
      kit.html("span.dim", {}, "Figures"),
      kit.button("just before the kill", () => stage.choose(stage.chosen, true)),
      kit.button("after the step", () => stage.choose(stage.chosen, false)),
    );
    const hasWhys = data.whys.some((why) => why.length > 0);
    const selector = hasWhys ? "section.step.explains" : "section.step";
    this.element = kit.html(selector, { "aria-label": "Chosen step" }, this.body, this.instants);
    stage.describe = (index) => {
      const { number, line, statement } = data.steps[index];
      return `step ${number}, line ${line}: ${statement}`;
    };
    stage.beside = (index, by) => data.entries[data.steps[index].entry + by]?.step ?? index;
  }

  show(index: number): void {
    const { kit, data, isBeforeKill } = this.stage;
    const { number, line, pass, statement, result, failed, why, overcommitMode, entry, atKill } = data.steps[index];
    const opening = data.entries[entry].lines[0]?.[0].trim() ?? "";
    const code = statement === "}" && opening.endsWith("{") ? `${opening} … }` : statement;
    const place = `line ${line}${pass > 0 ? `, pass ${kit.number(pass)}` : ""} · overcommit mode ${overcommitMode}`;
    const incidents = data.marks.filter(({ step }) => step === index).flatMap(({ kind, count, label }) =>
      count > 1
        ? kit.html("p.bad", {}, `${kit.count(count, kind)} here or soon after: ${label}`)
        : kind === "kill"
        ? kit.html("p.bad", {}, label)
        : []
    );
    this.body.replaceChildren(
      kit.html("h2", {}, `Step ${kit.number(number)} `, kit.html("small", {}, place)),
      kit.html("code", {}, code, result !== "" && kit.html(failed ? "span.bad" : "span.good", {}, ` => ${result}`)),
      ...incidents,
      ...kit.why(data.whys[why]),
    );
    this.instants.hidden = !atKill;
    this.instants.querySelectorAll("button").forEach((button, i) => {
      button.setAttribute("aria-pressed", String(isBeforeKill === (i === 0)));
    });
  }
}
