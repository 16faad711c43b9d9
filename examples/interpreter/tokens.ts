// Cuts C source into tokens.

/** A mistake in the program's text. */
export class CompileError extends Error {}

const TOKEN = /\s+|\/\/.*|\/\*[^]*?\*\/|#.*|(\w+|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])'|[=!<>]=|&&|\|\||[^])/g;
const ESCAPES: Record<string, string> = { n: "\n", t: "\t", 0: "\0" };

export class Tokens {
  private readonly tokens: { text: string; line: number }[] = [];
  private index = 0;

  constructor(source: string) {
    let line = 1;
    for (const [all, text] of source.matchAll(TOKEN)) {
      if (text !== undefined) this.tokens.push({ text, line });
      line += all.split("\n").length - 1;
    }
  }

  /** The next token, or nothing at the end. */
  get next(): string {
    return this.tokens[this.index]?.text ?? "";
  }

  /** That of the last token taken. */
  get line(): number {
    return this.tokens[this.index - 1]?.line ?? 1;
  }

  take(): string {
    return this.tokens[this.index++]?.text ?? this.fail("the program ends too soon", this.tokens.at(-1)?.line);
  }

  accept(text: string): boolean {
    return this.next === text && this.take() === text;
  }

  expect(text: string): void {
    if (this.take() !== text) this.fail(`expected '${text}', not '${this.tokens[this.index - 1].text}'`);
  }

  name(): string {
    const text = this.take();
    return /^[A-Za-z_]/.test(text) ? text : this.fail(`expected a name, not '${text}'`);
  }

  /** Reads items with commas between them, up to a closing bracket. */
  list<Item>(item: () => Item): Item[] {
    const items: Item[] = [];
    while (!this.accept(")")) {
      if (items.length > 0) this.expect(",");
      items.push(item());
    }
    return items;
  }

  fail(problem: string, line: number = this.line): never {
    throw new CompileError(`line ${line}: ${problem}`);
  }
}

/** What a string or character literal stands for. */
export function unquote(literal: string): string {
  return literal.slice(1, -1).replace(/\\(.)/g, (_, letter) => ESCAPES[letter] ?? letter);
}
