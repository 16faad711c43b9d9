// Recomputes every total from the structures beneath it.
import { assert, assertEquals } from "@std/assert";
import { machineOf } from "../../kernel/kernel.ts";
import { forEachMapper } from "../../kernel/phys/page_entries.ts";
import { GapSpan, UNKNOWN, VAST } from "../../kernel/base/gap_tree.ts";
import { SharedMemory } from "../../kernel/mm/backing.ts";
import { ACCOUNTED, LOCKED } from "../../kernel/mm/mapping.ts";
import { PAGE_SIZE } from "../../kernel/base/units.ts";

const sum = (items, figure) => [...items].reduce((total, item) => total + figure(item), 0);
const lengthOf = (span) => span.end - span.start;

/** Returns whether all of them are known. */
function auditWidths({ widthBelow, widestLeft, widestRight }, gap, left, right) {
  const widths = [[widthBelow, { gap, isKnown: true }], [widestLeft, left], [widestRight, right]];
  for (const [width, { gap, isKnown }] of widths) {
    assert(width === UNKNOWN || (isKnown && width === Math.min(gap / PAGE_SIZE, VAST)), "the width of a gap");
  }
  return widths.every(([width]) => width !== UNKNOWN);
}

export function auditTree(tree) {
  const inOrder = [];
  const visit = (node, parent) => {
    if (node === null) return { height: 0, gap: 0, isKnown: true };
    assert(node.parent === parent && (parent === null || node.isOnLeft === (parent.left === node)), "parent link");
    const left = visit(node.left, node);
    const own = node.start - (inOrder.at(-1)?.end ?? 0);
    assert(node.start < node.end && own >= 0, "spans are in order and not empty");
    assert(node.previous === (inOrder.at(-1) ?? null), "link to the previous span");
    inOrder.push(node);
    const right = visit(node.right, node);
    assert(Math.abs(left.height - right.height) <= 1, "balance");
    assertEquals(node.lean, left.height - right.height);
    const isKnown = node instanceof GapSpan && auditWidths(node, own, left, right);
    return { height: 1 + Math.max(left.height, right.height), gap: Math.max(own, left.gap, right.gap), isKnown };
  };
  visit(tree.root, null);
  assertEquals(tree.size, inOrder.length);
  assert([...tree].every((span, i) => span === inOrder[i]) && tree.last === (inOrder.at(-1) ?? null), "list order");
}

function auditMappings({ space, pages }) {
  auditTree(space.mappings);
  const pagesWhere = (test) => sum(space.mappings, (mapping) => test(mapping) ? mapping.pages : 0);
  assertEquals(space.total, pagesWhere(() => true));
  for (const kind of ["data", "stack", "code"]) {
    assertEquals(
      space[kind],
      pagesWhere((mapping) => mapping.kind === kind),
    );
  }
  assertEquals(space.locked, pagesWhere(({ flags }) => flags & LOCKED));
  assertEquals(space.committed, pagesWhere(({ flags }) => flags & ACCOUNTED));
  assertEquals(pages.file, sum(space.mappings, (mapping) => mapping.filePages));
}

/** Adds to `mapped` how many entries point into each run. */
function auditPages({ space, pages, tables }, mapped) {
  auditTree(pages.extents);
  const counts = { anonymous: 0, swapped: 0, shared: 0 };
  pages.forEachRun(0, Infinity, (run, start, end) => {
    counts[run.store.shared ? "shared" : run.state === "swapped" ? "swapped" : "anonymous"] += end - start;
    mapped.set(run, (mapped.get(run) ?? 0) + end - start);
    assert(space.mappings.at(start * PAGE_SIZE) && space.mappings.at((end - 1) * PAGE_SIZE), "pages lie in mappings");
    assertEquals(tables.missing(start, end), 0);
  });
  assertEquals({ anonymous: pages.anonymous, swapped: pages.swapped, shared: pages.shared }, counts);
  assertEquals(tables.count, sum(tables.levels, (level) => sum(level, lengthOf)));
}

export function audit(kernel) {
  const machine = machineOf(kernel);
  const { frames } = machine;
  const tasks = [...machine.tasks.values()];
  const mapped = new Map();
  for (const task of tasks) {
    auditMappings(task);
    auditPages(task, mapped);
  }
  const mappings = tasks.flatMap((task) => [...task.space.mappings]);
  const shared = [...new Set(mappings.map(({ backing }) => backing))].filter((each) => each instanceof SharedMemory);
  const stores = new Set([
    ...[...mapped.keys()].map((run) => run.store),
    ...shared.flatMap(({ store }) => store ?? []),
  ]);
  const runs = [...stores].flatMap((store) => [...store.runs]);
  for (const store of stores) auditTree(store.runs);
  for (const run of runs) assertEquals(mapped.get(run) ?? 0, run.mappers * lengthOf(run));
  for (const { givers, state, store, start, end } of runs.filter((run) => run.givers !== null)) {
    const mappers = new Set();
    forEachMapper(store, start, end, (pages) => mappers.add(pages));
    assert(state === "lazy" && givers.every((giver) => mappers.delete(giver)), "only mappers give a run up, each once");
  }

  const trees = tasks.flatMap(({ space, pages, tables }) => [space.mappings, pages.extents, ...tables.levels]);
  assertEquals(machine.records.count, runs.length + sum(trees, (tree) => tree.size));

  const pagesWhere = (test) => sum(runs.filter(test), lengthOf);
  assertEquals(frames.anonymous, pagesWhere((run) => !run.store.shared && run.state !== "swapped"));
  assertEquals(frames.shared, pagesWhere((run) => run.store.shared && run.state !== "swapped"));
  assertEquals(frames.tables, sum(tasks, (task) => task.tables.count));
  assertEquals(frames.lazy, pagesWhere((run) => run.state === "lazy"));
  assertEquals(
    frames.committed,
    pagesWhere((run) => run.store.commitsOnTouch) + sum(stores, (store) => store.staleCommit),
  );
  assertEquals(pagesWhere((run) => run.isClean && (!run.store.shared || run.state === "swapped" || run.slot >= 0)), 0);
  const stored = runs.filter((run) => run.slot >= 0).sort((a, b) => a.slot - b.slot);
  assertEquals(stored.filter((run, i) => run.slot + lengthOf(run) > (stored[i + 1]?.slot ?? Infinity)), []);
  assertEquals(frames.pool.usedPages, pagesWhere((run) => run.slot >= 0));
  assertEquals(
    machine.committedMappings,
    sum(tasks, (task) => task.space.committed) + sum(shared, ({ commitsOnTouch, pages }) => commitsOnTouch ? 0 : pages),
  );

  for (const group of machine.root.subtree()) {
    const within = (owner) => owner.ancestry.includes(group);
    const tables = sum(
      tasks.flatMap((task) => task.tables.levels),
      (level) => sum(level, (span) => within(span.owner) ? lengthOf(span) : 0),
    );
    const overhead = sum(
      tasks,
      (task) => sum(task.overheadPayers.entries(), ([i, payer]) => within(payer) ? (i === 0 ? 11 : 6) : 0),
    );
    const records = sum(
      group.subtree(),
      ({ parent, controlsChildren, children }) =>
        parent && controlsChildren ? Math.ceil(children.size * (6128 + 1520 * machine.cpus) / 4096) : 0,
    );
    const resident = pagesWhere((run) => within(run.owner) && run.state !== "swapped");
    assertEquals(group.current, resident + tables + overhead + records);
    assertEquals(group.swapCurrent, pagesWhere((run) => within(run.owner) && run.state === "swapped"));
    for (const [queue, state] of [[group.swappable, "resident"], [group.lazy, "lazy"]]) {
      let queued = 0;
      for (let run = queue.oldest; run !== null; run = run.newer) queued += lengthOf(run);
      assertEquals(queued, pagesWhere((run) => run.owner === group && run.state === state));
    }
  }
}

/** Kills what is left, and checks that the machine is then as `booted` saw it. */
export function assertAsBooted(kernel, booted) {
  for (const process of kernel.processes) process.kill();
  audit(kernel);
  assertEquals(kernel.readFile("/proc/meminfo"), booted);
}
