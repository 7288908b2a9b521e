import { array, call, literal, object, op, when } from '../../sqlpp/build.js';
import type { Expr } from '../../sqlpp/tree.js';
import { HIGH, LOW } from './adm.js';
import type { Typed } from './shapes.js';
import { fieldExpr } from './table.js';

// AsterixDB fails where a sum leaves 64 bits. The query is then run again with halves summed apart. A value of the
// shape `wide` is a number where one can hold it, and otherwise an object that stands for HIGH * 2^32 + LOW.

const [ZERO, BASE] = [literal(0), literal(2 ** 32)];
export const isSplit = (x: Expr): Expr => call('is_object', x);
const split = (high: Expr, low: Expr): Expr =>
  object([
    [HIGH, high],
    [LOW, low],
  ]);
const inDoubles = (high: Expr, low: Expr): Expr => op('+', op('*', call('to_double', high), BASE), low);

export const isWhole = (x: Expr): Expr => op('=', call('get_type', op('+', x, ZERO)), literal('bigint'));

export function isOverflow(error: unknown): boolean {
  return error instanceof Error && /ASX0007: Overflow in [\w-]*sum/.test(error.message);
}

export function wideSum({ expr: x, shape }: Typed, sum: (term: Expr) => Expr): Expr {
  const half = (name: string, ofWhole: Expr, otherwise: Expr): Expr => {
    const ofNumber = when(isWhole(x), ofWhole, otherwise);
    return sum(shape === 'wide' ? when(isSplit(x), fieldExpr(x, name), ofNumber) : ofNumber);
  };
  const [highs, lows] = [half(HIGH, op('DIV', x, BASE), ZERO), half(LOW, op('%', x, BASE), x)];
  const low = op('%', op('+', op('%', lows, BASE), BASE), BASE);
  const high = op('+', highs, op('DIV', op('-', lows, low), BASE));
  const fits = op('BETWEEN', high, literal(-(2 ** 31)), literal(2 ** 31 - 1));
  return when(
    isWhole(lows),
    when(fits, op('+', op('*', high, BASE), low), split(high, low)),
    inDoubles(highs, lows),
  );
}

/** The value as AsterixDB can compute with it: a sum beyond 64 bits becomes a double. */
export function narrowed(value: Typed): Typed {
  const { expr: x, shape } = value;
  if (shape !== 'wide') return value;
  return { expr: when(isSplit(x), inDoubles(fieldExpr(x, HIGH), fieldExpr(x, LOW)), x), shape: 'other' };
}

/** An array that orders by the nearest double, and then exactly. */
export function wideKey(x: Expr): Expr {
  const near = call('to_double', narrowed({ expr: x, shape: 'wide' }).expr);
  const [high, low] = [fieldExpr(x, HIGH), fieldExpr(x, LOW)];
  const key = when(isSplit(x), array([near, call('sign', high), high, low]), array([near, ZERO, x]));
  return when(op('IS UNKNOWN', x), x, key);
}

export function fromWideKey(key: Expr): Expr {
  const at = (i: number): Expr => ({ kind: 'index', of: key, index: literal(i) });
  return when(op('!=', at(1), ZERO), split(at(2), at(3)), at(2));
}
