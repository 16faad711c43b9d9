/** The bytes that a person means by a size such as `512Mi`, `1.5G` or `100 MB`. */
export function sizeMeant(text: string): number | undefined {
  const [, figure, unit] = /^(\d+(?:\.\d+)?) *(?:([kmgt])i?)?b?$/i.exec(text) ?? [];
  if (figure === undefined) return undefined;
  const bytes = Math.floor(Number(figure) * 1024 ** ("kmgt".indexOf(unit?.toLowerCase() ?? "?") + 1));
  return Number.isSafeInteger(bytes) ? bytes : undefined;
}
