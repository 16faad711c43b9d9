import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { hex } from "../../kernel/base/units.ts";
import { amount } from "../../scenario/explain/figures.ts";

describe("a figure", () => {
  it("has the hex digits that the engine gives it", () => {
    const values = fc.oneof(fc.nat(0x2000), fc.maxSafeNat(), fc.bigInt(0n, 2n ** 64n), fc.constant(2 ** 60));
    fc.assert(fc.property(values, (value) => hex(value) === `0x${value.toString(16)}`), { seed: 3, numRuns: 5000 });
    assertEquals([0, 0xfff, 0x1000, 0x7fff00000010].map(hex), ["0x0", "0xfff", "0x1000", "0x7fff00000010"]);
  });

  it("is rounded to about four digits of its unit", () => {
    assertEquals(
      [1, 1023, 1024, 1152, -1152, 102_451, 2 ** 20 - 1, 2 ** 40, 2 ** 64, 2 ** 71].map(amount).join(", "),
      "1 byte, 1023 bytes, 1 KiB, 1.13 KiB, -1.13 KiB, 100 KiB, 1024 KiB, 1 TiB, 16 EiB, 2048 EiB",
    );
  });
});
