// A loop that allocates and frees one block would map and unmap a group each time round. A class that is caught at
// this is "bouncing", and keeps its last empty group.
import { CLASSES } from "./size_classes.ts";

const FIRST_WATCHED = 7;
const LAST_WATCHED = 38;
/** In ticks. */
const SOON = 10;
const BOUNCING_FROM = 100;
/** Well above the line, so that a class does not hover on it. */
const FULL_SCORE = 150;

export class Bounces {
  /** Ticks when a group is mapped or unmapped. It runs from 1 to 255, and round again. */
  private clock = 0;
  /** When each class last unmapped a group; 0 if not since the clock wrapped. */
  private readonly lastUnmapped: Uint8Array = new Uint8Array(CLASSES);
  private readonly scores: Uint8Array = new Uint8Array(CLASSES);

  isBouncing(sizeClass: number): boolean {
    return this.scores[sizeClass] >= BOUNCING_FROM;
  }

  noteMapping(sizeClass: number): void {
    const then = isWatched(sizeClass) ? this.lastUnmapped[sizeClass] : 0;
    if (then !== 0 && this.clock - then < SOON && ++this.scores[sizeClass] >= BOUNCING_FROM) {
      this.scores[sizeClass] = FULL_SCORE;
    }
    this.tick();
  }

  noteUnmapping(sizeClass: number): void {
    this.tick();
    if (isWatched(sizeClass)) this.lastUnmapped[sizeClass] = this.clock;
  }

  /** The class has made do with a group that it had. */
  noteReuse(sizeClass: number): void {
    if (this.scores[sizeClass] > 0) this.scores[sizeClass]--;
  }

  private tick(): void {
    if (this.clock === 255) this.lastUnmapped.fill(0);
    this.clock = this.clock % 255 + 1;
  }
}

function isWatched(sizeClass: number): boolean {
  return sizeClass >= FIRST_WATCHED && sizeClass <= LAST_WATCHED;
}
