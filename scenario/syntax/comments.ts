// The comments that brkmap writes itself. They are dropped when read back, so that they never pile up or go stale.

export const WHY_PREFIX = "# why: ";
export const TRACE_PREFIX = "#   ";
export const RECORDING_PREFIX = "# Recorded on real Linux";

const GENERATED = /^\s*(?:# why:|# {3}(?:[a-z_\d]+\(.*\) += \S|\.\.\. [\d,]+ more system calls\s*$))/;

/** Whether a line right after a statement is an explanation or a system call from an earlier run. */
export function isGenerated(line: string): boolean {
  return GENERATED.test(line.replaceAll("\xa0", " ")); // Text copied from a page may have no-break spaces.
}

const NPM_BANNER = /^> \S/;

/** Whether a line before the first statement is from the banner that `npm run` prints: `> brkmap@1.0.0 record`. */
export function isBanner(line: string): boolean {
  return NPM_BANNER.test(line);
}
