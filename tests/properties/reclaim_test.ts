import { assert } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { machineOf } from "../../kernel/kernel.ts";
import { Kernel, MADV_DONTNEED, MADV_FREE, MADV_PAGEOUT, MiB, PAGE_SIZE } from "../../mod.ts";
import { audit } from "../support/audit.ts";
import { deathIn, PRIVATE, WRITABLE } from "../support/machine.ts";

const RUNS = Number(Deno.env.get("PROPERTY_RUNS") ?? 60);
const BASE = 0x10000000;
const PODS = ["a", "b", "c"];
const CONTAINERS = PODS.flatMap((pod) => Array.from({ length: 6 }, (_, i) => `${pod}/${i}`));

function bootPods() {
  const kernel = new Kernel({ ram: 8 * MiB, swap: 16 * MiB });
  const write = (group, file, text) => kernel.writeFile(`/sys/fs/cgroup/${group}/${file}`, text);
  for (const group of [...PODS, ...CONTAINERS]) kernel.mkdir(`/sys/fs/cgroup/${group}`);
  for (const pod of PODS) write(pod, "cgroup.subtree_control", "+memory");
  const processes = CONTAINERS.map((cgroup) => kernel.spawn({ cgroup }));
  for (const process of processes) process.mmap(BASE, 2 * MiB, WRITABLE, PRIVATE);
  return { kernel, write, processes };
}

function oldestByLookingAtAll(scope, queue) {
  const isOpen = ({ ancestry }) =>
    queue === "unneeded" ||
    ancestry.slice(0, ancestry.indexOf(scope) + 1).every(({ swapCurrent, swapMax }) => swapCurrent < swapMax);
  const runs = scope.subtree().filter(isOpen).flatMap((group) => group.queues[queue].oldest ?? []);
  return runs.sort((a, b) => a.queuedAt - b.queuedAt)[0] ?? null;
}

describe("reclaim", () => {
  it("finds the run that a look at every cgroup finds, as limits of swap are met and lifted", () => {
    const step = fc.record({
      kind: fc.constantFrom("touch", "touch", "touch", "advise", "advise", "limit", "renew", "search"),
      who: fc.nat(CONTAINERS.length - 1),
      pages: fc.integer({ min: 1, max: 256 }),
      choice: fc.nat(255),
    });
    let passedOver = 0;
    fc.assert(
      fc.property(fc.array(step, { minLength: 200, maxLength: 200 }), (steps) => {
        const { kernel, write, processes } = bootPods();
        const { root } = machineOf(kernel);
        for (const { kind, who, pages, choice } of steps) {
          const [process, container] = [processes[who], CONTAINERS[who]];
          const range = [BASE + choice * PAGE_SIZE, pages * PAGE_SIZE];
          const advice = [MADV_FREE, MADV_DONTNEED, MADV_PAGEOUT][choice % 3];
          if (kind === "touch") deathIn(() => process.memory.touch(...range));
          if (kind === "advise") deathIn(() => process.madvise(...range, advice));
          if (kind === "limit") {
            write(choice % 4 ? container : container[0], "memory.swap.max", ["0", "256K", "max"][choice % 3]);
          }
          if (kind === "renew" && choice < 32) {
            for (const change of ["-memory", "+memory"]) write(container[0], "cgroup.subtree_control", change);
          }
          if (kind !== "search") continue;
          const scope = choice % 3 ? root : root.descendant([container[0]]);
          for (const queue of ["unneeded", "swappable"]) {
            assert(
              scope.queues[queue].oldestWithin() === oldestByLookingAtAll(scope, queue),
              `the oldest ${queue} run`,
            );
          }
          passedOver += scope.subtree().filter((group) =>
            group.queues.swappable.oldest && group.swapRoom() === 0
          ).length;
        }
        audit(kernel);
      }),
      { seed: 11, numRuns: RUNS, endOnFailure: true },
    );
    assert(passedOver > 0, "some searches met a limit of swap");
  });

  it("takes from a process only what that process has given up, whoever shares it", () => {
    const PAGES = 600;
    const step = fc.record({
      kind: fc.constantFrom("write", "write", "free", "free", "read", "read", "fork", "kill", "page out"),
      who: fc.nat(5),
      first: fc.nat(PAGES - 1),
      count: fc.integer({ min: PAGES / 4, max: PAGES }),
    });
    let dropped = 0;
    fc.assert(
      fc.property(fc.array(step, { minLength: 60, maxLength: 60 }), fc.constantFrom(0, 4 * MiB), (steps, swap) => {
        const kernel = new Kernel({ ram: 6 * MiB, swap });
        let all = [{ process: kernel.spawn(), values: new Int32Array(PAGES), isFreed: new Uint8Array(PAGES) }];
        all[0].process.mmap(BASE, PAGES * PAGE_SIZE, WRITABLE, PRIVATE);
        for (const [time, { kind, who, first, count }] of steps.entries()) {
          const { process, values, isFreed } = all[who % all.length];
          const end = Math.min(first + count, PAGES);
          const range = [BASE + first * PAGE_SIZE, (end - first) * PAGE_SIZE];
          deathIn(() => {
            if (kind === "fork") {
              all.push({ process: process.fork(), values: values.slice(), isFreed: isFreed.slice() });
            }
            if (kind === "kill" && all.length > 1) process.kill();
            if (kind === "page out") process.madvise(...range, MADV_PAGEOUT);
            if (kind === "free") process.madvise(...range, MADV_FREE);
            if (kind === "free" || kind === "write") isFreed.fill(Number(kind === "free"), first, end);
            for (let page = first; page < end; page++) {
              if (kind === "write") process.memory.setUint32(BASE + page * PAGE_SIZE, values[page] = time + 1);
              if (kind !== "read") continue;
              const found = process.memory.getUint32(BASE + page * PAGE_SIZE);
              assert(found === values[page] || (found === 0 && isFreed[page]), `page ${page} holds ${found}`);
              dropped += Number(found !== values[page]);
            }
          });
          audit(kernel);
          if ((all = all.filter(({ process }) => process.alive)).length === 0) return;
        }
      }),
      { seed: 12, numRuns: RUNS, endOnFailure: true },
    );
    assert(dropped > 0, "some pages were dropped");
  });
});
