import { assert, assertEquals, assertMatch } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { deflateSync } from "node:zlib";
import fc from "fast-check";
import { decodeLink, encodeLink, LinkError } from "../../playground/link.ts";

const STORED = Deno.readTextFileSync(new URL("stored/v1.link", import.meta.url)).trim();

async function refusal(fragment) {
  const error = await decodeLink(fragment).catch((error) => error);
  assert(error instanceof LinkError, fragment);
  return error.message;
}

describe("a playground's link", () => {
  it("of version 1 opens whole", async () => {
    assertEquals(await decodeLink(STORED), {
      text: "# Größe → ∞\nspawn app\napp: p = malloc(100)\napp: malloc(1T)\n",
      name: "größe 1.mem",
      step: 3,
    });
  });

  it("holds any text and name, in characters that a chat leaves alone", () => {
    const text = fc.string({ unit: "grapheme", maxLength: 300 });
    const link = fc.record({ text, name: text.map((name) => `${name}.mem`), step: fc.integer({ min: 1 }) });
    return fc.assert(
      fc.asyncProperty(link, async (link) => {
        const fragment = await encodeLink(link);
        assertMatch(fragment, /^#[\w=&%+*.-]+$/);
        assertEquals(await decodeLink(fragment), { ...link });
      }),
      { seed: 1 },
    );
  });

  it("never opens as less than it held, wherever it was cut short", async () => {
    for (let length = "#v=1".length; length < STORED.length; length++) {
      const opened = await decodeLink(STORED.slice(0, length)).catch(({ message }) =>
        assertMatch(message, /cut short/)
      );
      if (opened) assertEquals(opened, await decodeLink(STORED));
    }
  });

  it("is refused if it is from a later version, or unpacks to too much", async () => {
    assertMatch(await refusal(STORED.replace("v=1", "v=2")), /newer/);
    assertMatch(await refusal(`#v=1&text=${deflateSync(new Uint8Array(17 << 20)).toString("base64url")}`), /16 MiB/);
  });

  it("is not seen in another fragment", async () => {
    for (const fragment of ["", "#", "#top"]) assertEquals(await decodeLink(fragment), undefined);
  });
});
