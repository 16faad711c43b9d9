/** A list that is changed as it is walked may pass a chunk twice and still end, so a short walk is never suspected. */
const SHORT_WALK = 1024;

/** Notices that a walk along overwritten links goes round in a circle, by Brent's method. */
export class LoopWatch {
  private steps = 0;
  private landmark = 0;

  /** Takes a step to `node`, and says whether the walk has been there before. */
  repeats(node: number): boolean {
    if (++this.steps < SHORT_WALK) return false;
    if (node === this.landmark) return true;
    if ((this.steps & this.steps - 1) === 0) this.landmark = node;
    return false;
  }
}
