import { fitsInt64 } from '../base/json.js';
import { call, literal, op, when } from '../sqlpp/build.js';
import type { Expr } from '../sqlpp/tree.js';

// Doubles hold the powers of ten up to this exactly.
const MOST_PLACES = 22;

/**
 * Equal cells on the number line. Their width is `numerator / denominator`, two whole numbers, so one division gives
 * an edge as the number that is written with those digits: at a scale of 0.1 the third is 0.3.
 */
export interface Grid {
  readonly scale: number;
  readonly numerator: number;
  readonly denominator: number;
  /** The share of a cell that lies below its multiple of `scale`. */
  readonly lead: 0 | 0.5;
}

export function gridOf(scale: number, lead: Grid['lead'] = 0): Grid {
  const [digits, exponent] = scale.toExponential().split('e') as [string, string];
  const places = (digits.split('.')[1]?.length ?? 0) - Number(exponent);
  return places > 0 && places <= MOST_PLACES
    ? { scale, lead, numerator: Number(digits.replace('.', '')), denominator: Number(`1e${places}`) }
    : { scale, lead, numerator: scale, denominator: 1 };
}

/** The multiple of the scale that names a cell. */
export function multipleAt({ numerator, denominator }: Grid, cell: number): number {
  return (cell * numerator) / denominator + 0;
}

/** The nearest edge is found in spite of rounding, and the value is then compared with it. */
export function cellOf({ scale, numerator, denominator, lead }: Grid, value: number): number {
  const nearest = Math.floor(value / scale + (lead + 0.5));
  return nearest - +(value < ((nearest - lead) * numerator) / denominator);
}

/** What `multipleAt` gives for the cell of `value`. */
export function multipleExpr(grid: Grid, value: Expr): Expr {
  const { scale, numerator, denominator, lead } = grid;
  if (Number.isInteger(scale) && fitsInt64(2n * BigInt(scale))) return wholeMultipleExpr(grid, value);
  const scaled = (cells: Expr): Expr => op('/', op('*', cells, literal(numerator)), literal(denominator));
  const nearest = call('floor', op('+', op('/', value, literal(scale)), literal(lead + 0.5)));
  const edge = scaled(lead === 0 ? nearest : op('-', nearest, literal(lead)));
  return scaled(op('-', nearest, when(op('<', value, edge), literal(1), literal(0))));
}

/** Division would make a double of a 64-bit integer. The remainder has the sign of the value. */
function wholeMultipleExpr({ scale, lead }: Grid, value: Expr): Expr {
  const [up, down, none] = [literal(BigInt(scale)), literal(-BigInt(scale)), literal(0)];
  const remainder = op('%', value, up);
  const correction =
    lead === 0
      ? when(op('<', remainder, none), down, none)
      : when(
          op('>=', remainder, literal(scale / 2)),
          up,
          when(op('<', remainder, literal(-scale / 2)), down, none),
        );
  return op('+', op('-', value, remainder), correction);
}
