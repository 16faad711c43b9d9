// Recomputes every total from the structures beneath it.
import { assert, assertEquals } from "@std/assert";
import { GapSpan, UNKNOWN, VAST } from "../../kernel/base/gap_tree.ts";
import { PAGE_SIZE } from "../../kernel/base/units.ts";
import { File } from "../../kernel/fs/file.ts";
import { machineOf } from "../../kernel/kernel.ts";
import { ACCOUNTED, LOCKED } from "../../kernel/mm/mapping.ts";
import { queueOf } from "../../kernel/phys/frames.ts";
import { forEachMapper } from "../../kernel/phys/reverse_map.ts";
import { ACTIVE, BUFFERED, CLEAN, COMPOUND } from "../../kernel/phys/run.ts";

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
  assertEquals(pages.image, sum(space.mappings, (mapping) => mapping.filePages));
}

const add = (map, key, amount) => map.set(key, (map.get(key) ?? 0) + amount);

/** Adds to the three maps how many entries, huge ones and ones of locked mappings point into each run. */
function auditPages({ space, pages, tables }, { mapped, huge, locked }) {
  for (const tree of [pages.extents, pages.zeros, pages.huge]) auditTree(tree);
  const counts = { anonymous: 0, swapped: 0, shared: 0, cache: 0, hugePages: 0 };
  for (const mapping of space.mappings) {
    const [first, last] = [mapping.start / PAGE_SIZE, mapping.end / PAGE_SIZE];
    pages.forEachRun(first, last, (run, start, end, shift) => {
      const { store, state } = run;
      counts[{ tmpfs: "shared", disk: "cache" }[store.kind] ?? (state === "swapped" ? state : "anonymous")] += end -
        start;
      add(mapped, run, end - start);
      if (mapping.flags & LOCKED) add(locked, run, end - start);
      assertEquals(tables.missing(start, end), 0);
      assertEquals(pages.zeros.within(start, end), []);
      if (store.shared) {
        assert(run.isInRam && store === mapping.backing.store && shift === mapping.backingShift, "the file's own page");
        assert(end * PAGE_SIZE <= mapping.backedEnd, "nothing is mapped past a file's end");
      }
      for (const [from, to] of pages.huge.within(start, end)) {
        assert(run.traits & COMPOUND && run.isInRam && shift % 512 === 0, "only a huge page is mapped as one");
        add(huge, run, to - from);
        counts.hugePages += to - from;
      }
    });
    for (const [start, end] of pages.huge.within(first, last)) assertEquals([start % 512, end % 512], [0, 0]);
  }
  assertEquals(sum(pages.extents, lengthOf), counts.anonymous + counts.swapped + counts.shared + counts.cache);
  assertEquals(Object.fromEntries(Object.keys(counts).map((name) => [name, pages[name]])), counts);
  for (const { start, end } of pages.zeros) assertEquals(tables.missing(start, end), 0);
  assertEquals(tables.count, sum(tables.levels, (level) => sum(level, lengthOf)));
}

/** Returns every file that lives. */
function auditFiles({ tree }, tasks) {
  const references = new Map();
  const folders = [tree.root];
  for (const { entries, covers } of folders) {
    if (covers) folders.push(covers);
    for (const entry of entries.values()) entry instanceof File ? add(references, entry, 1) : folders.push(entry);
  }
  for (const { descriptors, space } of tasks) {
    for (const entry of descriptors.entries) {
      if (entry?.open.target instanceof File) add(references, entry.open.target, 1);
    }
    for (const { backing, pages } of space.mappings) if (backing?.file) add(references, backing.file, pages);
  }
  const used = new Map();
  for (const [file, count] of references) {
    assertEquals(file.references, count);
    if (file.volume.quota) add(used, file.volume.quota, sum(file.store.runs, lengthOf));
  }
  for (const { volume: { quota } } of folders) {
    assert(!quota || (quota.used === (used.get(quota) ?? 0) && quota.used <= quota.limit), "a tmpfs's use");
  }
  assert([...tree.files].every((file) => references.has(file)), "no file outlives its references");
  return [...references.keys()];
}

function auditRuns(runs, { mapped, huge, locked }) {
  for (const run of runs) {
    const { givers, state, store, start, end, traits } = run;
    assertEquals(
      [mapped.get(run) ?? 0, huge.get(run) ?? 0],
      [run.mappers, run.hugeMappers].map((n) => n * lengthOf(run)),
    );
    assert(state !== "locked" || locked.has(run), "a locked page has a mapping that locks it");
    assert(
      store.kind === "disk" ? state !== "swapped" : state !== "on disk" && !(traits & (ACTIVE | BUFFERED)),
      "the disk's",
    );
    assert(
      !(traits & CLEAN) || store.kind === "disk" || (store.shared && run.isInRam && run.holdsZeros),
      "clean pages",
    );
    assert(!(traits & COMPOUND) || (run.isInRam && store.twin !== null), "a huge page is in RAM");
    if (state === "stranded") {
      let used = 0;
      store.twin.forEachRun(start - start % 512, start - start % 512 + 512, (other) => used += other.traits & COMPOUND);
      assert(used > 0, "stranded pages belong to a huge page that is in use");
    }
    if (givers === null) continue;
    const mappers = new Set();
    forEachMapper(store, start, end, (pages) => mappers.add(pages));
    assert(state === "lazy" && givers.every((giver) => mappers.delete(giver)), "only mappers give a run up, each once");
  }
}

function auditGroup(machine, group, tasks, runs) {
  const within = (owner) => owner.ancestry.includes(group);
  const own = runs.filter((run) => within(run.owner));
  const inRam = (test) => sum(own.filter((run) => run.isInRam && test(run)), lengthOf);
  const isCache = (run) => run.store.kind === "disk";
  const tables = sum(
    tasks.flatMap((task) => task.tables.levels),
    (level) => sum(level, (span) => within(span.value) ? lengthOf(span) : 0),
  );
  assertEquals({ ...group.held }, {
    anonymous: inRam((run) => !run.store.shared && run.state !== "stranded"),
    stranded: inRam((run) => run.state === "stranded"),
    shmem: inRam((run) => run.store.kind === "tmpfs"),
    cache: inRam(isCache),
    locked: inRam((run) => run.state === "locked"),
    lazy: inRam((run) => run.state === "lazy"),
    inactiveCache: inRam((run) => isCache(run) && run.state === "resident" && !(run.traits & ACTIVE)),
    activeCache: inRam((run) => isCache(run) && run.state === "resident" && run.traits & ACTIVE),
    dirty: inRam((run) => isCache(run) && !(run.traits & CLEAN)),
    mapped: inRam((run) => run.store.shared && run.mappers > 0),
    huge: inRam((run) => run.hugeMappers > 0),
    tables,
  });
  const overhead = sum(
    tasks,
    (task) => sum(task.overheadPayers.entries(), ([i, payer]) => within(payer) ? (i === 0 ? 11 : 6) : 0),
  );
  const records = sum(group.subtree(), (each) => {
    const { parent, controlsChildren, children } = each;
    return Math.floor(inRam((run) => run.owner === each && run.traits & BUFFERED) / 34) +
      (parent && controlsChildren ? Math.ceil(children.size * (6128 + 1520 * machine.cpus) / 4096) : 0);
  });
  assertEquals(group.current, inRam(() => true) + tables + overhead + records);
  assertEquals(group.swapCurrent, sum(own.filter((run) => run.state === "swapped"), lengthOf));
  assertEquals(group.protectedBelow, group.subtree().slice(1).filter(({ min, low }) => min + low > 0).length);
  for (const queue of Object.values(group.queues)) {
    let queued = 0;
    for (let run = queue.oldest; run !== null; run = run.newer) queued += lengthOf(run);
    assertEquals(queued, inRam((run) => queueOf(run) === queue));
  }
}

export function audit(kernel) {
  const machine = machineOf(kernel);
  const { frames } = machine;
  const tasks = [...machine.tasks.values()];
  const entries = { mapped: new Map(), huge: new Map(), locked: new Map() };
  for (const task of tasks) {
    auditMappings(task);
    auditPages(task, entries);
  }
  const files = auditFiles(machine, tasks);
  const stores = new Set([...entries.mapped.keys(), ...files].flatMap(({ store }) => [store, store.twin ?? store]));
  const runs = [...stores].flatMap((store) => [...store.runs]);
  for (const store of stores) auditTree(store.runs);
  auditRuns(runs, entries);

  const trees = tasks.flatMap((
    { space, pages, tables },
  ) => [space.mappings, pages.extents, pages.zeros, pages.huge, ...tables.levels]);
  assertEquals(
    machine.records.count,
    runs.length + sum([...trees, ...tasks.map((task) => task.descriptors)], (each) => each.size),
  );

  const pagesWhere = (test) => sum(runs.filter(test), lengthOf);
  assertEquals(
    frames.committed,
    pagesWhere((run) => run.store.commitsOnTouch) + sum(files, ({ store, reserved }) => store.staleCommit + reserved),
  );
  assertEquals(machine.committedMappings, sum(tasks, (task) => task.space.committed));
  const stored = runs.filter((run) => run.slot >= 0).sort((a, b) => a.slot - b.slot);
  assertEquals(stored.filter((run, i) => run.slot + lengthOf(run) > (stored[i + 1]?.slot ?? Infinity)), []);
  assertEquals(frames.pool.usedPages, pagesWhere((run) => run.slot >= 0));
  for (const group of machine.root.subtree()) auditGroup(machine, group, tasks, runs);
}

/** Kills what is left, and checks that the machine is then as `booted` saw it. */
export function assertAsBooted(kernel, booted) {
  for (const process of kernel.processes) process.kill();
  audit(kernel);
  assertEquals(kernel.readFile("/proc/meminfo"), booted);
}
