/** Like a real kernel's, the log drops its oldest lines. It keeps at least this many. */
const KEPT_LINES = 50_000;

/** A line, or lines that are formatted only if someone reads them, from the figure that was written with them. */
type Entry = string | ((figure: number) => string[]);

/** The older or the newer part of the log. */
class Volume {
  readonly entries: Entry[] = [];
  readonly figures: number[] = [];
  lineCount = 0;

  lines(): string[] {
    return this.entries.flatMap((entry, i) => typeof entry === "string" ? entry : entry(this.figures[i]));
  }
}

/** The kernel log. */
export class KernelLog {
  private older = new Volume();
  private newer = new Volume();
  private readonly warned: Set<string> = new Set();

  /** A frequent message can reuse one entry with another `figure`, and then costs the host no object. */
  write(entry: Entry, lineCount = 1, figure = 0): void {
    if (this.newer.lineCount >= KEPT_LINES) {
      this.older = this.newer;
      this.newer = new Volume();
    }
    this.newer.entries.push(entry);
    this.newer.figures.push(figure);
    this.newer.lineCount += lineCount;
  }

  warnOnce(topic: string, line: string): void {
    if (!this.warned.has(topic)) this.write(line);
    this.warned.add(topic);
  }

  lines(): string[] {
    return this.older.lines().concat(this.newer.lines());
  }
}
