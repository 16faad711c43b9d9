import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { FirstFit } from "../../libc/first_fit/first_fit.ts";
import { checkAllocator, runScenario } from "../../mod.ts";
import { FLAWED } from "./flawed.ts";

/** A fault that each must be found to have, the most calls that its story may take, and words of its message. */
const WANTED = {
  AlignsToEight: ["alignment", 2, /not a multiple of 16/],
  SharesEmptyBlocks: ["overlap", 2, /p1 \(0 bytes/],
  ForgetsToUnlink: ["overlap", 6, /still in use/],
  IgnoresFailure: ["crash", 2, /whether sbrk or mmap failed/],
  RoundsWithBits: ["outside the heap", 2, /cut a size to 32 bits/],
  MasksAddresses: ["crash", 1, /bit operator/],
  CallocIsMalloc: ["not zeroed", 6, /calloc must give zeros/],
  CopiesWholeWords: ["contents lost", 3, /realloc must keep/],
  FreesOnFailure: ["contents lost", 3, /a realloc that fails/],
  WritesFooterTooFar: ["contents changed", 4, /byte 0 of p2/],
  HasNoLargeBlocks: ["needless failure", 1, /malloc\(10000\)/],
  LinksToItself: ["crash", 3, /cycle/],
  LinksToItselfInMemory: ["crash", 3, /cycle/],
  KeepsStateInTheModule: ["not repeatable", 3, /own fields/],
  ResetsStateInTheModule: ["outside the heap", 4, /parent and child may be sharing/],
  HidesItsState: ["crash", 2, /copy\(host\)/],
  WalksPastBlocks: ["wrong walk", 1, /does not give p1/],
};

describe("checkAllocator", () => {
  for (const [name, allocator] of Object.entries(FLAWED)) {
    it(`finds that an allocator ${name.replace(/\B[A-Z]/g, " $&").toLowerCase()}`, () => {
      const [kind, calls, words] = WANTED[name];
      const { faults, scores } = checkAllocator(allocator);
      const { message, story } = faults.find((fault) => fault.kind === kind);
      assertMatch(message, words);
      assert(story.match(/^(app|child):/gm).length <= calls, story);
      assertEquals(scores, []);
      // Outside a trial nothing stops the one, and the other never does the same twice.
      if (name === "LinksToItselfInMemory" || kind === "not repeatable") return;
      assertEquals(runScenario(story, { allocator }).differences, []);
    });
  }

  it("passes first-fit, and scores it as the built-in one", () => {
    const { faults, scores } = checkAllocator(FirstFit);
    assertEquals([faults, scores.length], [[], 5]);
    for (const { utilisation, builtIn } of scores) {
      assertEquals(utilisation, builtIn["first-fit"]);
      assert(Object.values(builtIn).every((share) => share > 0.1 && share < 1));
    }
    const { builtIn } = scores.find(({ workload }) => workload === "phases");
    assert(builtIn["first-fit"] > 3 * builtIn.minix, "minix never coalesces");
  });

  it("takes only a class", () => {
    assertThrows(() => checkAllocator("musl"), TypeError, "class");
  });
});
