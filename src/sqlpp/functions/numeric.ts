import { decimalMean, decimalSum, millionthsOf, unitsOf } from '../../base/decimal.js';
import { fitsInt64 } from '../../base/json.js';
import { isNumber, isUnknown } from '../values/value.js';
import type { Value } from '../values/value.js';
import { define } from './define.js';
import type { Definition } from './define.js';
import { checked, OPERATORS } from './operators.js';

const real = (compute: (x: number) => number | null): Definition => define(['double'], 'number', compute);
const whole = (compute: (x: number) => number): Definition =>
  define(['number'], 'number', (x) => (typeof x === 'bigint' ? x : compute(x)));

const halfUp = (x: number): number => Math.round(x) + 0;
const halfToEven = (x: number): number => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x));

/** From here on, a double has no fraction. */
export const WHOLE_DOUBLES = 2 ** 52;

/** Past 10^308 there is no double. */
export const powerOfTen = (exponent: number): number => Number(`1e${Math.min(308, Math.max(0, exponent))}`);

/** A negative power of ten is not exact, so it divides by the positive one. */
const scaled = (x: number, digits: number): number => (x * powerOfTen(digits)) / powerOfTen(-digits);

/** Rounds at a decimal place. An integer stays one, and stops at the ends of 64 bits. */
function rounding(round: (x: number) => number, shift = scaled): Definition {
  return define(['number', 'integer?'], 'number', (x, digits = 0): Value => {
    if (typeof x === 'number') {
      const shifted = shift(x, digits);
      return Math.abs(shifted) < WHOLE_DOUBLES ? scaled(round(shifted), -digits) : x;
    }
    if (digits >= 0) return x;
    const unit = 10n ** BigInt(Math.min(-digits, 20));
    // Two units are kept in the part that is rounded as a double, so that it knows odd from even.
    const low = x % (2n * unit);
    const rounded = x - low + BigInt(round(Number(low) / Number(unit))) * unit;
    const limit = 2n ** 63n;
    return rounded >= limit ? limit - 1n : rounded < -limit ? -limit : rounded;
  });
}

/** Moves the decimal point in the text, since 1.15 × 100 is just below 115. */
function decimalShift(x: number, digits: number): number {
  const [mantissa, exponent] = x.toExponential().split('e');
  return Number(`${mantissa}e${Number(exponent) + digits}`);
}

/** Unknown millionths count as 0, and an integer has none. */
function fromParts(
  units: number | bigint,
  millionths: Value,
  join: (units: number, millionths: number) => number,
  ofInteger = (integer: bigint): Value => join(Number(integer), 0),
): Value {
  if (!isUnknown(millionths) && !isNumber(millionths)) return null;
  return typeof units === 'bigint' ? ofInteger(units) : join(units, Number(millionths ?? 0));
}

function fromBase(text: string, base: number): Value {
  const [, sign, digits] = /^([+-]?)0*([\da-z]{1,64})$/i.exec(text) ?? [];
  if (!digits || base < 2 || base > 36) return null;
  const values = Array.from(digits, (digit) => parseInt(digit, base));
  if (values.some(Number.isNaN)) return null;
  const size = values.reduce((sum, value) => sum * BigInt(base) + BigInt(value), 0n);
  const number = sign === '-' ? -size : size;
  return fitsInt64(number) ? number : null;
}

export const NUMERIC = {
  abs: define(['number'], 'number', (x) => (typeof x === 'bigint' ? checked(x < 0 ? -x : x) : Math.abs(x))),
  ceil: whole(Math.ceil),
  floor: whole(Math.floor),
  round: rounding(halfUp),
  round_half_to_even: rounding(halfToEven, decimalShift),
  trunc: rounding(Math.trunc, decimalShift),
  from_base: define(['string', 'integer'], 'number', fromBase),
  decimal_units: whole(unitsOf),
  decimal_millionths: define(['double'], 'number', (x) => BigInt(millionthsOf(x))),
  decimal_sum: define(
    ['number', 'any'],
    'number',
    (units, millionths) => fromParts(units, millionths, decimalSum, (integer) => integer),
    { sees: 'unknown' },
  ),
  decimal_mean: define(
    ['number', 'any', 'double'],
    'number',
    (units, millionths, count) =>
      count === 0 ? null : fromParts(units, millionths, (...parts) => decimalMean(...parts, count)),
    { sees: 'unknown' },
  ),
  sign: define(['double'], 'number', (x) => BigInt(Math.sign(x) || 0)),
  sqrt: real((x) => (x < 0 ? null : Math.sqrt(x))),
  exp: real(Math.exp),
  ln: real((x) => (x <= 0 ? null : Math.log(x))),
  log: real((x) => (x <= 0 ? null : Math.log10(x))),
  power: OPERATORS['^'],
  sin: real(Math.sin),
  cos: real(Math.cos),
  tan: real(Math.tan),
  asin: real((x) => (Math.abs(x) > 1 ? null : Math.asin(x))),
  acos: real((x) => (Math.abs(x) > 1 ? null : Math.acos(x))),
  atan: real(Math.atan),
  atan2: define(['double', 'double'], 'number', Math.atan2),
  sinh: real(Math.sinh),
  cosh: real(Math.cosh),
  tanh: real(Math.tanh),
  degrees: real((x) => x * (180 / Math.PI)),
  radians: real((x) => x * (Math.PI / 180)),
  pi: define([], 'number', () => Math.PI),
  e: define([], 'number', () => Math.E),
  random: define([], 'number', Math.random, { isVolatile: true }),
};
