// The arithmetic of base/decimal.ts in AsterixDB's SQL++. A field's numbers may be integers or doubles, row by row.
import { LEAST_WITH_FEWER_PLACES, MILLION, MOST_IN_MILLIONTHS } from '../../base/decimal.js';
import { call, literal, op, when } from '../../sqlpp/build.js';
import type { Expr } from '../../sqlpp/tree.js';
import type { Typed } from './shapes.js';
import { isSplit, narrowed } from './sums.js';

const ZERO = literal(0);
const real = (value: number): Expr => ({ kind: 'literal', value });
const double = (x: Expr): Expr => call('to_double', x);
const trunc = (x: Expr): Expr => when(op('<', x, ZERO), call('ceil', x), call('floor', x));
const isBelow = (x: Expr, bound: number): Expr => op('<', call('abs', double(x)), real(bound));
const orZero = (x: Expr): Expr => double(call('if_missing_or_null', x, ZERO));
const inMillionths = (units: Expr, millionths: Expr): Expr =>
  op('+', op('*', units, real(MILLION)), millionths);

/** `ofShort` for a short decimal that has a fraction, and `otherwise` for any other known number. */
function ifShort(x: Expr, ofShort: (scaled: Expr, scale: Expr) => Expr, otherwise: Expr): Expr {
  const scale: Expr = {
    kind: 'case',
    branches: Array.from({ length: 6 }, (_, i) => ({
      when: isBelow(x, LEAST_WITH_FEWER_PLACES * 10 ** i),
      then: real(MILLION / 10 ** i),
    })),
    otherwise: real(1),
  };
  const scaled = call('floor', op('+', op('*', x, scale), real(0.5)));
  const isShort = op('AND', op('!=', x, call('floor', x)), op('=', op('/', scaled, scale), x));
  return when(isShort, ofShort(scaled, scale), when(op('IS UNKNOWN', x), x, otherwise));
}

/** Of doubles, with millionths that are not 0. */
function sumOf(units: Expr, millionths: Expr): Expr {
  const carried = trunc(op('/', millionths, real(MILLION)));
  const left = op('/', op('-', millionths, op('*', carried, real(MILLION))), real(MILLION));
  return when(
    isBelow(units, MOST_IN_MILLIONTHS),
    op('/', inMillionths(units, millionths), real(MILLION)),
    op('+', op('+', units, carried), left),
  );
}

function meanOf(units: Expr, millionths: Expr, count: Expr): Expr {
  const quotient = trunc(op('/', units, count));
  const left = op('/', inMillionths(op('-', units, op('*', quotient, count)), millionths), count);
  return when(
    op('=', millionths, ZERO),
    op('/', units, count),
    when(
      isBelow(units, MOST_IN_MILLIONTHS),
      op('/', inMillionths(units, millionths), op('*', count, real(MILLION))),
      sumOf(quotient, left),
    ),
  );
}

/** As `ifShort`, for what may be a sum beyond 64 bits, which has no fraction. */
function part(
  { expr: x, shape }: Typed,
  ofShort: (scaled: Expr, scale: Expr) => Expr,
  otherwise: Expr,
): Expr {
  const ofNumber = ifShort(x, ofShort, otherwise);
  return shape === 'wide' ? when(isSplit(x), otherwise, ofNumber) : ofNumber;
}

export const isDecimalPart = (name: string): boolean =>
  name === 'decimal_units' || name === 'decimal_millionths';

/** All but `decimal_mean` take a sum beyond 64 bits as it is. */
export const DECIMAL_FORMS: Record<string, (args: readonly Typed[]) => Expr> = {
  decimal_units: ([x]) => part(x!, () => trunc(x!.expr), x!.expr),
  decimal_millionths: ([x]) =>
    part(
      x!,
      (scaled, scale) =>
        op('*', op('-', scaled, op('*', trunc(x!.expr), scale)), op('/', real(MILLION), scale)),
      ZERO,
    ),
  decimal_sum([units, given]) {
    const millionths = orZero(narrowed(given!).expr);
    return when(op('=', millionths, ZERO), units!.expr, sumOf(double(narrowed(units!).expr), millionths));
  },
  decimal_mean: ([units, millionths, count]) =>
    meanOf(double(units!.expr), orZero(millionths!.expr), double(count!.expr)),
};
