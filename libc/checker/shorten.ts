// Cuts a story that goes wrong down to one that a person can follow, by trying it without each part in turn.
import type { AllocatorClass } from "../allocator.ts";
import type { Step, Story } from "./story.ts";
import { Trial } from "./trial.ts";

/** How many steps may be played in all. Only a mistake that needs thousands of calls uses them up. */
const EFFORT = 300_000;

export function shorten(allocator: AllocatorClass, failed: Trial): Trial {
  let best = failed;
  let effort = EFFORT;

  /** Keeps the story if it goes wrong in the same way. */
  const attempt = (story: Story): boolean => {
    if (effort <= 0) return false;
    const trial = new Trial(allocator, story);
    effort -= story.length;
    if (trial.fault?.kind !== failed.fault!.kind) return false;
    best = trial;
    return true;
  };

  let before;
  do {
    before = best;
    for (let span = best.played.length >> 1 || 1; span >= 1; span >>= 1) {
      for (let from = 0; from < best.played.length;) {
        if (!attempt(best.played.toSpliced(from, span))) from += span;
      }
    }
    for (let index = 0; index < best.played.length && effort > 0; index++) {
      simplerThan(best.played[index]).some((step) => attempt(best.played.with(index, step)));
    }
  } while (best !== before);
  // Played once more, since a short story is checked more closely than the long one that it may be the start of.
  attempt(best.played);
  return best;
}

function simplerThan(step: Step): Step[] {
  if (!("size" in step) || step.call === "limit") return [];
  const plain: Step[] = step.call === "calloc" || step.call === "memalign" ? [{ ...step, call: "malloc" }] : [];
  const sizes = [1, 8, 16, 32, 100, 1000, 10_000, 100_000, 2 ** 31, 2 ** 32].filter((size) => size < step.size);
  return [...plain, ...sizes.map((size) => ({ ...step, size }))];
}
