/** Figures that the log lacks count as nothing. */
export function sum(values: (number | undefined)[]): number {
  return values.reduce((total: number, value) => total + (value ?? 0), 0);
}
