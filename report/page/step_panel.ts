import type { Page, Panel } from "./page.ts";

/** The chosen statement with its explanation. */
export class StepPanel implements Panel {
  readonly element: HTMLElement;
  private readonly page: Page;
  private readonly body: HTMLElement;

  constructor(page: Page) {
    const { kit } = this.page = page;
    this.body = kit.html("div.account", { "aria-live": "polite", tabindex: 0 });
    this.element = kit.html("section.step", { "aria-label": "Chosen step" }, this.body);
  }

  show(index: number): void {
    const { kit, data } = this.page;
    const { number, line, pass, statement, result, failed, why, overcommitMode, entry } = data.steps[index];
    const opening = data.entries[entry].lines[0].trim();
    const code = statement === "}" && opening.endsWith("{") ? `${opening} … }` : statement;
    const place = `line ${line}${pass > 0 ? `, pass ${kit.number(pass)}` : ""} · overcommit mode ${overcommitMode}`;
    const reasons = data.whys[why].map((text) => kit.html(text.startsWith(" ") ? "p.candidate" : "p", {}, text.trim()));
    const crowds = data.marks.filter(({ step, count }) => step === index && count > 1).map(({ kind, count, label }) =>
      kit.html("p.dim", {}, `${kit.count(count, kind)} here or soon after: ${label}.`)
    );
    this.body.replaceChildren(
      kit.html("h2", {}, `Step ${kit.number(number)} `, kit.html("small", {}, place)),
      kit.html(
        "code",
        {},
        code,
        result !== "" && kit.html(failed ? "span.bad" : "span.good", {}, ` => ${result}`),
      ),
      ...reasons.length > 0 ? [kit.html("div.why", {}, kit.html("h3", {}, "Why"), ...reasons)] : [],
      ...crowds,
      ...data.charts[0].atKill[index]
        ? [kit.html("p.dim", {}, "The charts give the figures just before the kill.")]
        : [],
    );
  }
}
