import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { EnteredPages } from "../../kernel/mmu/fast/entered.ts";
import { SteadyMap } from "../../kernel/base/steady_map.ts";

const ascending = (a, b) => a - b;

describe("a steady map", () => {
  it("holds what a Map holds, and drops deleted keys in time", () => {
    const edits = fc.array(fc.tuple(fc.nat(300), fc.nat(3)), { minLength: 400, maxLength: 400 });
    fc.assert(
      fc.property(edits, (edits) => {
        const [steady, plain] = [new SteadyMap(), new Map()];
        for (const [key, value] of edits) {
          for (const map of [steady, plain]) value === 0 ? map.set(key, value) : map.delete(key);
          assertEquals(steady.get(key), plain.get(key));
          assert(steady.load <= 2 * plain.size + 34);
        }
        const seen = new Map();
        steady.copy().forEach((value, key) => seen.set(key, value));
        assertEquals([...seen.keys()].sort(ascending), [...plain.keys()].sort(ascending));
      }),
      { seed: 12, numRuns: 20 },
    );
  });
});

describe("a TLB's entered pages", () => {
  it("are each given once, by the range that holds them", () => {
    const length = fc.oneof(fc.integer({ min: 1, max: 70 }), fc.constantFrom(2000, Infinity));
    const round = fc.tuple(fc.array(fc.nat(3000), { maxLength: 80, size: "max" }), fc.nat(3000), length);
    fc.assert(
      fc.property(fc.array(round, { minLength: 20 }), fc.constantFrom(0, 2 ** 35 - 3001), (rounds, base) => {
        const [entered, plain] = [new EnteredPages(), new Set()];
        for (const [offsets, offset, length] of rounds) {
          for (const each of offsets) [entered.add(base + each), plain.add(base + each)];
          const [start, taken] = [base + offset, []];
          entered.take(start, start + length, (page) => taken.push(page));
          const expected = [...plain].filter((page) => page >= start && page < start + length && plain.delete(page));
          assertEquals(taken.sort(ascending), expected.sort(ascending));
        }
      }),
      { seed: 13, numRuns: 50 },
    );
  });
});
