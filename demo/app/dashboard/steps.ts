// Bins, cells and the ends of brushes are round decimals. The server's bins and brush index have the same edges.

/** Rounds away the error of one binary operation on decimals: 3 * 0.1 is 0.3, and 0.3 / 0.1 is 3. */
function decimal(value: number): number {
  return Number(value.toPrecision(15));
}

/** The first of 1, 2, 5, 10, … times a power of ten that is at least `least`. */
export function roundStep(least: number): number {
  const power = 10 ** Math.floor(Math.log10(least));
  return Number(([1, 2, 5, 10].find((factor) => factor * power >= least)! * power).toPrecision(1));
}

/** The number of the bin that holds `value`, counted from zero. */
export function binOf(value: number, step: number): number {
  return Math.floor(decimal(value / step));
}

/** Where that bin starts. */
export function edgeOf(bin: number, step: number): number {
  return decimal(bin * step);
}
