import type { ProcessView, RegionRow, ReportData, ViewOfStep } from "../data.ts";
import type { HeapPanel } from "./heap_panel.ts";
import type { Panel, Stage } from "./stage.ts";

/** A card for each process, with its address space and its heap. */
export class ProcessPanel implements Panel {
  readonly element: HTMLElement;
  private readonly stage: Stage<ReportData>;
  private readonly heaps: HeapPanel;
  /** By pid, the cards that the reader has opened or closed. */
  private readonly wishes: Map<number, boolean>;
  /** A run in which nothing fails and a heap has several blocks: its cards have the heap first. */
  private readonly isAboutHeaps: boolean;
  /** In the order of a region's sizes. */
  private readonly kinds = [
    ["resident", "resident"],
    ["swapped", "in swap"],
    ["committed", "only committed"],
    ["reserved", "only reserved"],
  ];

  constructor(stage: Stage<ReportData>, wishes: Map<number, boolean> = new Map()) {
    const { marks, views } = stage.data;
    this.wishes = wishes;
    this.isAboutHeaps = marks.length === 0 && views.some(({ heap }) => heap !== null && heap.tiles.length > 3);
    this.stage = stage;
    this.heaps = new stage.parts.HeapPanel(stage);
    this.element = stage.kit.html("section.processes", { "aria-label": "Processes", tabindex: -1 });
  }

  show(index: number): void {
    const { kit, data, isBeforeKill } = this.stage;
    const { number, after, atKill } = data.steps[index];
    const scene = isBeforeKill && atKill ? atKill : after;
    const views = scene.views.length > 0 || scene.processes === 0 ? scene.views : this.borrowed(index);
    const before = new Map(this.borrowed(index).map(([view]) => [data.views[view].pid, data.views[view]]));
    const cards = views.map((seen, i) => {
      const { killedBy } = data.views[seen[0]];
      const fate = i === 0 ? `at its death by ${killedBy}` : `killed next, by ${killedBy}`;
      const instant = !atKill ? "" : scene === atKill ? "just before the kill" : "after the step";
      const time = seen[1] === number ? instant : `as of step ${kit.number(seen[1])}`;
      const remarks = [
        killedBy !== "" && kit.html("span.bad", {}, ` ${fate}`),
        time !== "" && !(killedBy && time === instant) && kit.html("span.instant", {}, ` ${time}`),
      ];
      return this.card(seen, remarks, before, i === 0 || views.length <= 3);
    });
    const hidden = scene.processes - views.length;
    const note = hidden > 0
      ? `Not shown: ${kit.count(hidden, "process", "processes")}.`
      : scene.processes === 0 && "No process is running after this step.";
    this.keepingFocus(() => this.element.replaceChildren(...cards, ...note ? [kit.html("p.dim", {}, note)] : []));
  }

  /** The views of the nearest earlier step that had room for some. */
  private borrowed(index: number): ViewOfStep[] {
    const { steps } = this.stage.data;
    return steps.findLast(({ after }, i) => i < index && after.views.length > 0)?.after.views ?? [];
  }

  /** The focus stays on the same process's card. If that has gone, it waits here for the card to come back. */
  private keepingFocus(redraw: () => void): void {
    const { element } = this;
    const focused = element.contains(document.activeElement) ? document.activeElement : null;
    const pid = focused?.closest("[data-pid]")?.getAttribute("data-pid");
    redraw();
    if (!pid) return;
    element.setAttribute("data-pid", pid);
    const card = element.querySelector(`details[data-pid="${pid}"]`);
    const same = card?.querySelector<HTMLElement>(focused!.matches(".space") ? ".space[tabindex]" : "summary");
    (same ?? card?.querySelector("summary") ?? element).focus({ preventScroll: true });
  }

  private card(
    [number, spaceAt, heapAt]: ViewOfStep,
    remarks: (HTMLElement | false)[],
    before: Map<number, ProcessView>,
    opens: boolean,
  ): HTMLElement {
    const { kit, data } = this.stage;
    const view = data.views[number];
    const rows = view.space.map((row) => data.regions[row]);
    const totals = this.kinds.map((_, kind) => rows.reduce((sum, { sizes }) => sum + sizes[kind], 0));
    const figures = [
      ` pid ${view.pid}`,
      `${kit.size(this.sum(totals))} mapped`,
      `${kit.size(totals[0])} resident`,
      ...view.huge > 0 ? [`${kit.size(view.huge)} in huge pages`] : [],
      ...view.locked > 0 ? [`${kit.size(view.locked)} locked`] : [],
    ].join(" · ");
    const summary = kit.html(
      "summary",
      {},
      kit.html("h2", {}, view.name),
      ...remarks,
      kit.html("span.dim", {}, figures),
    );
    const keys = this.kinds.flatMap(([fill, words], i) =>
      totals[i] > 0 ? [kit.key(fill, `${words} `, kit.html("b", {}, kit.size(totals[i])))] : []
    );
    const card = kit.html("details", { "data-pid": view.pid }, summary) as HTMLDetailsElement;
    const heapTime = heapAt !== spaceAt && kit.html("small", {}, ` as of step ${kit.number(heapAt)}`);
    const fill = (): void => {
      const caption = kit.html(
        "div.caption",
        {},
        kit.html("h3", {}, "Address space"),
        kit.html("ul.legend", {}, ...keys),
      );
      const space = [caption, this.space(rows)];
      const heap = view.heap
        ? this.heaps.draw(kit.html("h3", {}, "Heap", heapTime), view.heap, before.get(view.pid)?.heap)
        : [kit.html("p.dim", {}, "Its heap was not looked at.")];
      card.append(...this.isAboutHeaps ? [...heap, ...space] : [...space, ...heap]);
    };
    card.open = this.wishes.get(view.pid) ?? opens;
    if (card.open) fill();
    summary.addEventListener("click", () => {
      this.wishes.set(view.pid, !card.open);
      if (card.childElementCount === 1) fill();
    });
    return card;
  }

  /** The highest addresses are at the top, as in a textbook. Bars are to scale, and gaps are folded. */
  private space(rows: RegionRow[]): HTMLElement {
    const { kit } = this.stage;
    const largest = Math.max(...rows.map(({ sizes }) => this.sum(sizes)));
    const drawn = rows.flatMap((row, i) => {
      const gap = i > 0 ? row.start - rows[i - 1].end : 0;
      const fold = gap >= 2 ** 20 ? [kit.html("div.gap", {}, `${kit.size(gap)} unmapped`)] : [];
      return [...fold, this.region(row, largest)];
    });
    return kit.html("div.space", rows.length > 20 ? { tabindex: 0 } : {}, ...drawn.reverse());
  }

  private region({ start, end, name, permissions, mappings, sizes }: RegionRow, largest: number): HTMLElement {
    const { kit } = this.stage;
    const size = this.sum(sizes);
    const isNameless = permissions.endsWith("s") && (name === "" || name.startsWith("/dev/zero"));
    const what = isNameless ? "shared" : name.split("/").at(-1) || (mappings > 1 ? "" : "anonymous");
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
