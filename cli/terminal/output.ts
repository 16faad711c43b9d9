// Writes synchronously, so that a long run streams and a slow reader holds it back.
import { printableLines } from "../../scenario/text/printable.ts";
import { errorCode, whenReady, withFile } from "../errors.ts";
import { host } from "./host.ts";

const BUFFER_LENGTH = 32 * 1024;
const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };

export type Style = keyof typeof STYLES;

/** A buffered stream. Give users' text to `printableLine`, or pass it through `printable` before writing it. */
export class Output {
  /** Whether the reader has gone. Writes are then dropped, and a long command should stop. */
  closed = false;
  readonly #descriptor: 1 | 2;
  #isTerminal: boolean | undefined;
  #hasColour: boolean | undefined;
  #pending = "";
  /** Lines that follow `#pending`. One look at many costs far less than a look at each. */
  #unchecked = "";

  constructor(descriptor: 1 | 2) {
    this.#descriptor = descriptor;
  }

  get isTerminal(): boolean {
    return this.#isTerminal ??= host.isTerminal(this.#descriptor);
  }

  get hasColour(): boolean {
    return this.#hasColour ??= this.isTerminal && !host.variable("NO_COLOR") && host.variable("TERM") !== "dumb";
  }

  write(text: string): void {
    this.#pending += this.#takeUnchecked() + text;
    if (this.#pending.length >= BUFFER_LENGTH) this.flush();
  }

  line(text = ""): void {
    this.write(text + "\n");
  }

  /** As `line(printable(text))`, for text without a line break. */
  printableLine(text: string): void {
    this.#unchecked += text + "\n";
    if (this.#unchecked.length >= BUFFER_LENGTH) this.flush();
  }

  /** The text in a style, where this stream shows colour. */
  paint(style: Style, text: string): string {
    return this.hasColour ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
  }

  flush(): void {
    const bytes = encode(this.#pending + this.#takeUnchecked());
    this.#pending = "";
    withFile("write", "the output", () => {
      try {
        for (let sent = 0; sent < bytes.length && !this.closed;) {
          sent += whenReady(() => host.write(this.#descriptor, bytes.subarray(sent)));
        }
      } catch (error) {
        this.closed = true;
        if (errorCode(error) !== "EPIPE" && errorCode(error) !== "ECONNRESET") throw error;
      }
    });
  }

  #takeUnchecked(): string {
    const lines = this.#unchecked;
    this.#unchecked = "";
    return lines && printableLines(lines);
  }
}

const encoder = new TextEncoder();
const reusedBytes = new Uint8Array(2 * BUFFER_LENGTH);

/** The result holds until the next call. Encoding into an old array is ten times as fast as into a new one. */
function encode(text: string): Uint8Array {
  const { read, written } = encoder.encodeInto(text, reusedBytes);
  return read === text.length ? reusedBytes.subarray(0, written) : encoder.encode(text);
}

/** Both are flushed when a command ends. */
export const stdout: Output = new Output(1);
export const stderr: Output = new Output(2);
