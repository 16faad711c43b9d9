// Keeps rare work out of a hot function's machine code. V8 inlines a function only if it is short with all that it has
// inlined itself, and it inlines rare calls too.

/** Calls `target` with up to four arguments, in a way that the engine cannot inline. */
export function outOfLine<Target extends (...args: never[]) => unknown>(target: Target): Target {
  // An array's element is never taken for a constant. That leaves the record of past targets, which all wrappers share.
  const holder = [target];
  return ((a: never, b: never, c: never, d: never) => (0, holder[0])(a, b, c, d)) as Target;
}

// From the start, that record shows more than one.
for (let i = 0; i < 16; i++) outOfLine(i % 2 === 0 ? Number : Boolean)(0);
