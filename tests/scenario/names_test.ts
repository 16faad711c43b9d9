import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { outlineOf } from "../../scenario/text/characters.ts";
import { runScenario } from "../../scenario/run_scenario.ts";

function assertKeptApart(names) {
  const lines = [
    "spawn app",
    "app: block = malloc(8)",
    ...names.map((name, i) => `${name} = ${i}`),
    ...names.map((name, i) => `app: poke(block, ${name})\napp: peek(block) => 0x${i.toString(16)}`),
  ];
  const { differences, checked } = runScenario(lines.join("\n"));
  assertEquals([differences, checked], [[], names.length]);
}

/** Two names of one length whose characters, as digits in base 131, are the same number modulo 2^32. */
function collidingNames() {
  const seen = new Map();
  for (let i = 0;; i++) {
    const name = "v" + (Math.imul(i, 0x9e3779b1) >>> 0).toString(36).padStart(7, "0");
    const hash = [...name].reduce((sum, character) => Math.imul(sum, 131) + character.charCodeAt(0) | 0, 0);
    if (seen.has(hash)) return [seen.get(hash), name];
    seen.set(hash, name);
  }
}

describe("variables", () => {
  it("keep their values when their names hash alike", () => {
    const pair = collidingNames();
    let names = [""];
    for (let i = 0; i < 8; i++) names = names.flatMap((start) => pair.map((part) => start + part));
    assertKeptApart([...pair, ...names.map((name) => name + "00")]);
  });
});

describe("a long text's outline", () => {
  const ascii = String.fromCharCode(...Array(128).keys());
  for (const [kind, ending] of Object.entries({ ASCII: "\t", "wide at the very end": "é", "wide spaces": "\xa0 a" })) {
    it(`is that of its pieces: ${kind}`, () => {
      const pieces = [...Array(100).fill(ascii), ending];
      const expected = pieces.flatMap((piece) => [...outlineOf(piece).subarray(0, -1)]);
      assertEquals([...outlineOf(pieces.join(""))], [...expected, 0x0a]);
    });
  }
});
