import type { Entry } from "../data.ts";
import type { Page, Panel } from "./page.ts";

/** The transcript, as a list to choose from. */
export class TranscriptPanel implements Panel {
  readonly element: HTMLElement;
  private readonly page: Page;
  private readonly list: HTMLElement;
  private readonly options: HTMLElement[];

  constructor(page: Page) {
    const { kit, data } = this.page = page;
    this.options = data.entries.map((entry, i) => this.option(entry, i));
    this.list = kit.html("div.lines", { role: "listbox", tabindex: 0, "aria-label": "Transcript" });
    this.list.style.setProperty("--gutter", `${String(data.steps.at(-1)!.line).length + 2}ch`);
    data.entries.forEach(({ skipped, notes }, i) => {
      if (skipped > 0) this.list.append(kit.html("div.skipped", {}, `… ${kit.count(skipped, "statement")} not shown`));
      this.list.append(...notes.map((note) => kit.html("div.row.note", {}, note)), this.options[i]);
    });
    this.element = kit.html("section.transcript", {}, this.list);
  }

  show(index: number): void {
    const { entry, pass, statement } = this.page.data.steps[index];
    const option = this.options[entry];
    this.list.querySelector("[aria-selected=true]")?.setAttribute("aria-selected", "false");
    this.list.querySelector(".running")?.classList.remove("running");
    this.list.setAttribute("aria-activedescendant", option.id);
    option.setAttribute("aria-selected", "true");
    const row = pass > 0 && [...option.children].find((child) => child.textContent!.trimStart().startsWith(statement));
    if (row) row.classList.add("running");
    // The panel below changes its height with the step.
    queueMicrotask(() => this.reveal(option));
  }

  /** Scrolls the list, but never the page. */
  private reveal({ offsetTop, offsetHeight }: HTMLElement): void {
    const { list } = this;
    const lowest = offsetTop + offsetHeight + 24 - list.clientHeight;
    list.scrollTop = Math.min(Math.max(list.scrollTop, lowest), offsetTop - 24);
  }

  private option({ lines, step }: Entry, index: number): HTMLElement {
    const { kit, data } = this.page;
    const { line, failed } = data.steps[step];
    const own = lines.findLastIndex((text) => !/^\s*([|#…]|$)/.test(text));
    const rows = lines.map((text, i) => this.row(text, i === own && failed));
    rows[own]?.setAttribute("data-line", String(line));
    const option = kit.html("div", { role: "option", id: `entry${index}`, "aria-selected": "false" }, ...rows);
    option.addEventListener("click", () => this.page.choose(step));
    return option;
  }

  private row(text: string, failed: boolean): HTMLElement {
    const { kit } = this.page;
    if (/^\s*[#…]/.test(text)) return kit.html("div.row.note", {}, text);
    if (/^\s*\|/.test(text)) return kit.html(`div.row.${/^\s*\| oom-kill:/.test(text) ? "bad" : "output"}`, {}, text);
    const [, code, result, comment] = /^([^#]*?)( => [^#]*)?(#.*)?$/.exec(text)!;
    const answer = result !== undefined && kit.html(`span.result.${failed ? "bad" : "good"}`, {}, result);
    return kit.html("div.row", {}, code, answer, comment !== undefined && kit.html("span.note", {}, comment));
  }
}
