import type { Entry, ReportData, Row } from "../data.ts";
import type { Panel, Stage } from "./stage.ts";

/** The transcript, as a list to choose from. */
export class TranscriptPanel implements Panel {
  readonly element: HTMLElement;
  private readonly stage: Stage<ReportData>;
  private readonly list: HTMLElement;
  private readonly options: HTMLElement[];

  constructor(stage: Stage<ReportData>) {
    const { kit, data } = this.stage = stage;
    this.options = data.entries.map((entry, i) => this.option(entry, i));
    this.list = kit.html("div.lines", { role: "listbox", tabindex: 0, "aria-label": "Transcript" });
    const lastLine = Math.max(data.steps.at(-1)!.line, ...data.entries.at(-1)!.lines.map(([, line]) => line));
    this.list.style.setProperty("--gutter", `${String(lastLine).length + 2}ch`);
    data.entries.forEach(({ skipped, notes }, i) => {
      if (skipped > 0) this.list.append(kit.html("div.skipped", {}, `… ${kit.count(skipped, "statement")} not shown`));
      this.list.append(...notes.map((note) => this.row(note, false)), this.options[i]);
    });
    this.element = kit.html("section.transcript", {}, this.list);
  }

  show(index: number): void {
    const { entry, pass, line } = this.stage.data.steps[index];
    const option = this.options[entry];
    this.list.querySelector("[aria-selected=true]")?.setAttribute("aria-selected", "false");
    this.list.querySelector(".running")?.classList.remove("running");
    this.list.setAttribute("aria-activedescendant", option.id);
    option.setAttribute("aria-selected", "true");
    const row = pass > 0 ? option.querySelector<HTMLElement>(`[data-line="${line}"]`) : null;
    row?.classList.add("running");
    // The panel below changes its height with the step.
    queueMicrotask(() => this.reveal(row && option.offsetHeight > this.list.clientHeight ? row : option));
  }

  /** Scrolls the list, but never the page. */
  private reveal({ offsetTop, offsetHeight }: HTMLElement): void {
    const { list } = this;
    const lowest = offsetTop + offsetHeight + 24 - list.clientHeight;
    list.scrollTop = Math.min(Math.max(list.scrollTop, lowest), offsetTop - 24);
  }

  /** A click on a line within a loop chooses its first pass. */
  private option({ lines, step }: Entry, index: number): HTMLElement {
    const { stage, stage: { kit, data: { steps } } } = this;
    const rows = lines.map((row) => this.row(row, row[1] === steps[step].line && steps[step].failed));
    const option = kit.html("div", { role: "option", id: `entry${index}`, "aria-selected": "false" }, ...rows);
    option.addEventListener("click", ({ target }) => {
      const clicked = Number((target as Element).closest(".row")?.getAttribute("data-line"));
      const first = steps.findIndex(({ line }) => line === clicked);
      stage.choose(first < 0 ? step : first);
    });
    return option;
  }

  private row([text, line]: Row, failed: boolean): HTMLElement {
    const { kit } = this.stage;
    const number: Record<string, number> = line > 0 ? { "data-line": line } : {};
    if (/^\s*(?:[#…]|$)/.test(text)) return kit.html("div.row.note", number, text);
    if (/^\s*\|/.test(text)) return kit.html(`div.row.${/^\s*\| oom-kill:/.test(text) ? "bad" : "output"}`, {}, text);
    // The code takes what is in quotes whole. A transcript has two spaces before a comment.
    const [, code, result, comment] = /^((?:'[^']*'|"(?:\\.|[^"\\])*"|.)*?)( => .*?)?( {2}#.*)?$/s.exec(text)!;
    const answer = result !== undefined && kit.html(`span.result.${failed ? "bad" : "good"}`, {}, result);
    return kit.html("div.row", number, code, answer, comment !== undefined && kit.html("span.note", {}, comment));
  }
}
