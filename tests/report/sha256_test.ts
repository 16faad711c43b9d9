import { assertEquals } from "@std/assert";
import { createHash } from "node:crypto";
import { sha256 } from "../../report/sha256.ts";

Deno.test("the digest for a page's script is SHA-256, at every length around the end of a block", () => {
  for (let length = 0; length < 200; length++) {
    const text = "é" + "x".repeat(length);
    assertEquals(sha256(text), createHash("sha256").update(text).digest("base64"));
  }
});
