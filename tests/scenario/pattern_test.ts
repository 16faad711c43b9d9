import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { Pattern } from "../../scenario/text/pattern.ts";

const matches = (source, line) => new Pattern(source, false).test(line);

describe("grep's patterns", () => {
  it("agree with JavaScript's on the syntax that they share", () => {
    const { pattern } = fc.letrec((tie) => ({
      atom: fc.oneof(
        { maxDepth: 3 },
        fc.constantFrom("a", "b", " ", ".", "[ab]", "[^a]", "\\w", "\\."),
        tie("pattern").map((inner) => `(${inner})`),
      ),
      piece: fc.oneof(
        fc.constantFrom("^", "$", "\\b"),
        fc.tuple(tie("atom"), fc.constantFrom("", "", "*", "+", "?", "{2}", "{0,2}", "{1,}")).map((p) => p.join("")),
      ),
      pattern: fc.array(fc.array(tie("piece"), { maxLength: 3 }), { minLength: 1, maxLength: 2 })
        .map((branches) => branches.map((pieces) => pieces.join("")).join("|")),
    }));
    const lines = fc.array(fc.string({ unit: fc.constantFrom("a", "b", " ", "."), maxLength: 6 }), { minLength: 5 });
    const property = fc.property(pattern, lines, (source, texts) => {
      const compiled = new Pattern(source, false);
      for (const text of texts) assertEquals(compiled.test(text), new RegExp(source).test(text));
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });

  it("have POSIX's brackets", () => {
    assert(matches("^[[:digit:][:space:]]+$", "12 3"));
    assert(matches("[]]", "[heap]"));
    assert(!matches("[^]a]", "a]"));
    assert(matches("\\[heap\\]$", "0 [heap]"));
    assert(matches("\\<Rss\\>", "Rss: 4") && !matches("\\<Rss\\>", "RssAnon: 4"));
  });

  it("end even where a backtracking matcher would not", () => {
    assert(!matches("^(a*)*(a|aa)+b", "a".repeat(10_000)));
  });
});
