import type { ProcessView, RegionRow, Step, ViewOfStep } from "../data.ts";
import type { HeapPanel } from "./heap_panel.ts";
import type { Page, Panel } from "./page.ts";

/** A card for each process, with its address space and its heap. */
export class ProcessPanel implements Panel {
  readonly element: HTMLElement;
  private readonly page: Page;
  private readonly heaps: HeapPanel;
  /** By pid, the cards that the reader has opened or closed. */
  private readonly wishes = new Map<number, boolean>();
  /** In the order of a region's sizes. */
  private readonly kinds = [
    ["resident", "resident"],
    ["swapped", "in swap"],
    ["committed", "only committed"],
    ["reserved", "only reserved"],
  ];

  constructor(page: Page) {
    this.page = page;
    this.heaps = new page.parts.HeapPanel(page);
    this.element = page.kit.html("section.processes", { "aria-label": "Processes" });
  }

  show(index: number): void {
    const { kit, data } = this.page;
    const step = data.steps[index];
    const views = this.viewsAt(index);
    const before = new Map(this.viewsAt(index - 1).map(([view]) => [data.views[view].pid, data.views[view]]));
    const cards = views.map((view, i) => this.card(view, step, before, i === 0 || views.length <= 3));
    const hidden = step.processes - views.filter(([view]) => !data.views[view].killedBy).length;
    const note = hidden > 0
      ? `Not shown: ${kit.count(hidden, "process", "processes")}.`
      : step.processes === 0 && "No process is running after this step.";
    this.element.replaceChildren(...cards, ...note ? [kit.html("p.dim", {}, note)] : []);
  }

  /** A step that had no room for views of its own borrows those of the living from an earlier one. */
  private viewsAt(index: number): ViewOfStep[] {
    const { steps, views } = this.page.data;
    if (index < 0 || steps[index].views.length > 0 || steps[index].processes === 0) return steps[index]?.views ?? [];
    const earlier = steps.findLast((step, i) => i < index && step.views.length > 0);
    return earlier?.views.filter(([view]) => !views[view].killedBy) ?? [];
  }

  private card(seen: ViewOfStep, step: Step, before: Map<number, ProcessView>, opens: boolean): HTMLElement {
    const { kit, data } = this.page;
    const [view, spaceAt, heapAt] = [data.views[seen[0]], seen[1], seen[2]];
    const rows = view.space.map((row) => data.regions[row]);
    const totals = this.kinds.map((_, kind) => rows.reduce((sum, { sizes }) => sum + sizes[kind], 0));
    const summary = kit.html(
      "summary",
      {},
      kit.html("h2", {}, view.name),
      view.killedBy !== "" && kit.html("span.bad", {}, ` at its death by ${view.killedBy}`),
      kit.html(
        "span.dim",
        {},
        ` pid ${view.pid} · ${kit.size(this.sum(totals))} mapped · ${kit.size(totals[0])} resident`,
      ),
    );
    const keys = this.kinds.flatMap(([fill, words], i) =>
      totals[i] > 0 ? [kit.key(fill, `${words} `, kit.html("b", {}, kit.size(totals[i])))] : []
    );
    const card = kit.html("details", {}, summary) as HTMLDetailsElement;
    const fill = (): void =>
      card.replaceChildren(
        summary,
        kit.html("div.caption", {}, this.heading("Address space", spaceAt, step), kit.html("ul.legend", {}, ...keys)),
        this.space(rows),
        ...view.heap
          ? this.heaps.draw(this.heading("Heap", heapAt, step), view.heap, before.get(view.pid)?.heap)
          : [kit.html("p.dim", {}, "Its heap was not looked at.")],
      );
    card.open = this.wishes.get(view.pid) ?? opens;
    if (card.open) fill();
    summary.addEventListener("click", () => {
      this.wishes.set(view.pid, !card.open);
      if (card.childElementCount === 1) fill();
      summary.focus();
    });
    return card;
  }

  private heading(text: string, seenAt: number, { number }: Step): HTMLElement {
    const { kit } = this.page;
    return kit.html("h3", {}, text, seenAt !== number && kit.html("small", {}, ` as of step ${kit.number(seenAt)}`));
  }

  /** The highest addresses are at the top, as in a textbook. Bars are to scale, and gaps are folded. */
  private space(rows: RegionRow[]): HTMLElement {
    const { kit } = this.page;
    const largest = Math.max(...rows.map(({ sizes }) => this.sum(sizes)));
    const drawn = rows.flatMap((row, i) => {
      const gap = i > 0 ? row.start - rows[i - 1].end : 0;
      const fold = gap >= 2 ** 20 ? [kit.html("div.gap", {}, `${kit.size(gap)} unmapped`)] : [];
      return [...fold, this.region(row, largest)];
    });
    return kit.html("div.space", rows.length > 20 ? { tabindex: 0 } : {}, ...drawn.reverse());
  }

  private region({ start, end, name, permissions, mappings, sizes }: RegionRow, largest: number): HTMLElement {
    const { kit } = this.page;
    const size = this.sum(sizes);
    const isShared = permissions.endsWith("s");
    const what = isShared ? "shared" : name.split("/").at(-1) || (mappings > 1 ? "" : "anonymous");
    const label = what === ""
      ? kit.count(mappings, "mapping")
      : what + (mappings > 1 ? ` ×${kit.number(mappings)}` : "");
    const figures = this.kinds.flatMap(([, words], i) => sizes[i] > 0 ? [`${kit.size(sizes[i])} ${words}`] : []);
    const parts = this.kinds.flatMap(([fill], i) =>
      sizes[i] > 0 ? [kit.html(`i.${fill}`, { style: `width:${100 * sizes[i] / size}%` })] : []
    );
    const bar = { style: `width:${100 * size / largest}%`, role: "img", "aria-label": figures.join("; ") };
    return kit.html(
      "div.region",
      { title: [`${kit.hex(start)}-${kit.hex(end)} ${name}`, ...figures].join("\n") },
      kit.html("code.address", {}, kit.hex(start)),
      kit.html("span.label", {}, label),
      kit.html("code.dim", {}, permissions),
      kit.html("span.size", {}, kit.size(size)),
      kit.html("span.bar", bar, ...parts),
    );
  }

  private sum(figures: number[]): number {
    return figures.reduce((sum, figure) => sum + figure, 0);
  }
}
