// The part of @std/assert that the tests use.
import { ok } from "node:assert";

export {
  deepStrictEqual as assertEquals,
  match as assertMatch,
  notDeepStrictEqual as assertNotEquals,
  ok as assert,
} from "node:assert";

export function assertStringIncludes(actual: string, expected: string): void {
  ok(actual.includes(expected), `Expected ${JSON.stringify(actual)} to contain ${JSON.stringify(expected)}`);
}

export function assertThrows<E extends Error>(action: () => unknown, type: new (...args: never[]) => E, text = ""): E {
  try {
    action();
  } catch (error) {
    ok(error instanceof type, `Expected a ${type.name}, but got ${error}`);
    assertStringIncludes(error.message, text);
    return error;
  }
  throw new Error(`Expected a ${type.name}, but nothing was thrown`);
}

export async function assertRejects<E extends Error>(
  action: () => Promise<unknown>,
  type: new (...args: never[]) => E,
  text = "",
): Promise<E> {
  const [outcome] = await Promise.allSettled([action()]);
  const replay = (): void => {
    if (outcome.status === "rejected") throw outcome.reason;
  };
  return assertThrows(replay, type, text);
}
