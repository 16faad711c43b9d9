import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { ENOMEM, Kernel, Libc, MiB, RLIMIT_AS, RLIMIT_DATA } from "../../mod.ts";
import { assertAsBooted, audit } from "../support/audit.ts";
import { boot, deathIn, pattern } from "../support/machine.ts";

const RUNS = Number(Deno.env.get("PROPERTY_RUNS") ?? 60);
const SETUPS = [{ allocator: "glibc" }, { allocator: "minix" }, { allocator: "glibc", env: { MALLOC_CHECK_: "3" } }];

const size = fc.oneof(fc.nat(130), fc.constantFrom(24, 100, 1000, 1500), fc.nat(5000), fc.nat(200_000));
const step = (...kinds) => fc.record({ kind: fc.constantFrom(...kinds), who: fc.nat(9), which: fc.nat(99), size });
const steps = (...kinds) => fc.array(step(...kinds), { minLength: 20, maxLength: 150, size: "max" });
const USE = ["malloc", "malloc", "malloc", "calloc", "free", "free", "realloc"];

/** Holds a process's blocks against what was written to them. */
function assertIntact({ libc, blocks }) {
  let end = 0;
  for (const { address, bytes } of blocks.toSorted((a, b) => a.address - b.address)) {
    assert(address >= end && address % 16 === 0, "blocks are aligned and do not overlap");
    end = address + Math.max(bytes.length, 1);
    assertEquals(libc.process.memory.read(address, bytes.length), bytes);
  }
}

/** Makes one correct call, and returns whether it was refused. */
function act({ libc, blocks }, { kind, which, size }) {
  const { memory } = libc.process;
  const old = kind === "free" || kind === "realloc" ? blocks.splice(which % (blocks.length || 1), 1)[0] : undefined;
  if (kind === "free") return void libc.free(old?.address ?? 0);
  const address = kind === "calloc" ? libc.calloc(size, 1) : libc.realloc(old?.address ?? 0, size + Number(!!old));
  if (address === 0) {
    assertEquals(libc.errno, ENOMEM);
    if (old) blocks.push(old);
    return true;
  }
  const kept = kind === "calloc" ? new Uint8Array(size) : old?.bytes.subarray(0, size) ?? new Uint8Array(0);
  assertEquals(memory.read(address, kept.length), kept);
  blocks.push({ address, bytes: pattern(size, which) });
  memory.write(address, blocks.at(-1).bytes);
}

for (const { allocator, env } of SETUPS) {
  describe(`any use of ${env ? "the checking" : allocator} allocator`, () => {
    it("keeps blocks apart and intact through threads, fork, swap and realloc, and gives everything back", () => {
      let swapped = 0;
      fc.assert(
        fc.property(steps(...USE, ...USE, ...USE, "fork", "thread"), (script) => {
          const kernel = new Kernel({ ram: 3 * MiB, swap: 256 * MiB });
          const booted = kernel.readFile("/proc/meminfo");
          const actors = [{ libc: new Libc(kernel.spawn({ env }), { allocator }), blocks: [] }];
          for (const each of script) {
            const actor = actors[each.who % actors.length];
            if (each.kind === "fork") actors.push({ libc: actor.libc.fork(), blocks: [...actor.blocks] });
            else if (each.kind === "thread") actors.push({ ...actor, libc: actor.libc.pthread_create() });
            else act(actor, each);
          }
          swapped += kernel.usage().swapUsed;
          audit(kernel);
          for (const actor of actors) {
            assertIntact(actor);
            const { blocks, problems } = actor.libc.heap();
            assertEquals(problems, []);
            const live = blocks.filter(({ state }) => state === "in use" || state === "mmapped").map(({ address }) =>
              address
            );
            assert(actor.blocks.every(({ address }) => live.includes(address)), "the walk finds every live block");
          }
          assertAsBooted(kernel, booted);
        }),
        { seed: 1, numRuns: Math.ceil(RUNS / 2) },
      );
      assert(swapped > 0, "some runs reached swap");
    });

    it("loses no block and maps nothing when a call is refused", () => {
      let refusals = 0;
      fc.assert(
        fc.property(steps(...USE), fc.boolean(), fc.nat(600_000), (script, limitsData, room) => {
          const { kernel, libc, process } = boot({ allocator, env });
          libc.malloc(1);
          const { data, virtual } = process.usage();
          libc.setrlimit(limitsData ? RLIMIT_DATA : RLIMIT_AS, (limitsData ? data : virtual) + room);
          const actor = { libc, blocks: [] };
          for (const each of script) {
            const before = [process.usage().virtual, kernel.usage().committed];
            if (!act(actor, each)) continue;
            refusals++;
            assertEquals([process.usage().virtual, kernel.usage().committed], before);
          }
          assertIntact(actor);
        }),
        { seed: 2, numRuns: RUNS },
      );
      assert(refusals > 0, "some calls were refused");
    });

    it("ends only in a result or ProcessKilled, whatever is stored over the heap", () => {
      const word = fc.oneof(fc.bigInt(-300n, 3000n), fc.bigInt(0n, 2n ** 64n - 1n), fc.constant(null));
      const scribble = fc.record({
        which: fc.nat(99),
        target: fc.nat(99),
        offset: fc.integer({ min: -2, max: 4 }),
        word,
      });
      const misuse = step(...USE, "memalign", "trim", "info", "thread", "exit", "size");
      const script = fc.array(fc.oneof({ arbitrary: misuse, weight: 12 }, { arbitrary: scribble, weight: 1 }), {
        minLength: 40,
        maxLength: 200,
      });
      let noticed = 0;
      fc.assert(
        fc.property(script, fc.boolean(), (script, freesTwice) => {
          const { kernel, libc, memory } = boot({ allocator, env });
          const threads = [libc];
          const seen = [libc.malloc(24)];
          const live = [];
          const death = deathIn(() => {
            for (const { kind, who, which, size, target, offset, word } of script) {
              const thread = threads[who % threads.length];
              const take = () =>
                freesTwice && which < 10
                  ? seen[which % seen.length]
                  : live.splice(which % (live.length || 1), 1)[0] ?? 0;
              const keep = (address) => address !== 0 && live.push(address) && seen.push(address);
              if (kind === undefined) {
                memory.setBigUint64(
                  seen[which % seen.length] + offset * 8,
                  word ?? BigInt(seen[target % seen.length] - 16),
                );
              } else if (kind === "free") thread.free(take());
              else if (kind === "realloc") keep(thread.realloc(take(), size));
              else if (kind === "calloc") keep(thread.calloc(1, size));
              else if (kind === "size") thread.malloc_usable_size(seen[which % seen.length]);
              else if (kind === "thread") threads.push(thread.pthread_create() ?? libc);
              else if (kind === "exit" && threads.at(-1) !== libc) threads.pop().pthread_exit();
              else if (kind === "malloc" || allocator === "minix") keep(thread.malloc(size));
              else if (kind === "memalign") keep(thread.memalign(64, size));
              else if (kind === "trim") thread.malloc_trim(0);
              else thread.mallinfo2();
            }
          });
          if (death !== null || libc.heap().problems.length > 0) noticed++;
          audit(kernel);
        }),
        { seed: 3, numRuns: RUNS * 5 },
      );
      assert(noticed > 0, "some of the damage was noticed");
    });
  });
}
