// The arithmetic of base/decimal.ts in SQL, step for step, so that both round alike.
import { LEAST_WITH_FEWER_PLACES, MILLION, MOST_IN_MILLIONTHS } from '../../base/decimal.js';
import { convert } from './coerce.js';
import { strict, total } from './forms.js';
import type { Form } from './forms.js';
import { doubleSql } from './literals.js';
import type { Spellings } from './spellings.js';
import { anyMissing, asScalar, scalar } from './values.js';
import type { Leaf, Scalar } from './values.js';

/** Each number of decimal places, as a scale, and the bound below which a number can have that many. */
export const SCALES = Array.from({ length: 6 }, (_, i) => ({
  scale: MILLION / 10 ** i,
  bound: LEAST_WITH_FEWER_PLACES * 10 ** i,
}));

/** `ofShort` for a short decimal, and `otherwise` for any other double. Nothing is computed from a huge one. */
function ifShort(
  spell: Spellings,
  x: string,
  ofShort: (scaled: string, scale: number) => string,
  otherwise: string,
): string {
  const branches = SCALES.map(({ scale, bound }) => {
    const scaled = `floor(${x} * ${doubleSql(spell, scale)} + ${doubleSql(spell, 0.5)})`;
    const isShort = `${scaled} / ${doubleSql(spell, scale)} = ${x}`;
    return `WHEN abs(${x}) < ${doubleSql(spell, bound)} THEN CASE WHEN ${isShort} THEN ${ofShort(scaled, scale)} ELSE ${otherwise} END`;
  });
  return `CASE ${branches.join(' ')} WHEN ${x} IS NOT NULL THEN ${otherwise} END`;
}

export function unitsSql(spell: Spellings, value: string): string {
  return spell.once(value, 'x', (x) => ifShort(spell, x, () => `trunc(${x})`, x));
}

function millionthsSql(spell: Spellings, value: string): string {
  return spell.once(value, 'x', (x) =>
    ifShort(
      spell,
      x,
      (scaled, scale) =>
        `(${scaled} - trunc(${x}) * ${doubleSql(spell, scale)})::BIGINT * ${MILLION / scale}`,
      '0::BIGINT',
    ),
  );
}

export function sumSql(spell: Spellings, units: string, millionths: string): string {
  const [million, carried] = [
    doubleSql(spell, MILLION),
    `trunc(${millionths} / ${doubleSql(spell, MILLION)})`,
  ];
  return `CASE WHEN ${millionths} = 0 THEN ${units}
    WHEN abs(${units}) < ${doubleSql(spell, MOST_IN_MILLIONTHS)} THEN (${units} * ${million} + ${millionths}) / ${million}
    ELSE ${units} + ${carried} + (${millionths} - ${carried} * ${million}) / ${million} END`;
}

function meanSql(spell: Spellings, units: string, millionths: string, count: string): string {
  const [million, quotient] = [doubleSql(spell, MILLION), `trunc(${units} / ${count})`];
  const left = `(((${units} - ${quotient} * ${count}) * ${million} + ${millionths}) / ${count})`;
  // At the greatest double the quotient times the count may overflow, which is an error in some engines.
  return `CASE WHEN ${millionths} = 0 OR abs(${units}) = ${doubleSql(spell, Number.MAX_VALUE)} THEN ${units} / ${count}
    WHEN abs(${units}) < ${doubleSql(spell, MOST_IN_MILLIONTHS)} THEN (${units} * ${million} + ${millionths}) / (${count} * ${million})
    ELSE ${sumSql(spell, quotient, left)} END`;
}

/** A strict form of the sums of the two parts, but for millionths that are unknown, which count as 0. */
export function ofParts(
  lower: (spell: Spellings, units: Scalar, millionths: Leaf, count: Scalar) => Leaf,
): Form {
  return (spell, values) => {
    const [units, given, ...count] = values.map((value) => asScalar(value, 'a function or operator'));
    const type = given!.type === 'int' ? 'int' : 'double';
    const result = lower(
      spell,
      units!,
      { type, sql: `coalesce(${convert(spell, given!, type)}, 0)` },
      count[0]!,
    );
    return scalar(result.type, `(${result.sql})`, anyMissing([units!, ...count]));
  };
}

/** The millionths of a number that its type adds exactly. */
function noMillionths({ sql, missing }: Scalar): Scalar {
  const zero = scalar('int', `(CASE WHEN ${sql} IS NOT NULL THEN 0::BIGINT END)`, missing);
  return { ...zero, zeroWhereKnown: sql };
}

/** `forMixed` where the first argument is `mixed`, of which each dialect has its own kind. */
export function withMixed(general: Form, forMixed: Form): Form {
  return (spell, args) =>
    (args[0]!.kind === 'scalar' && args[0]!.type === 'mixed' ? forMixed : general)(spell, args);
}

const splitting =
  (ofWhole: (x: Scalar) => Scalar, type: 'int' | 'double', write: typeof unitsSql): Form =>
  (spell, args) => {
    const x = asScalar(args[0]!, 'a function or operator');
    if (x.type === 'int' || x.type === 'unknown') return ofWhole(x);
    return total(strict(() => ({ type, sql: write(spell, convert(spell, x, 'double')) })))(spell, args);
  };

export const DECIMAL_FORMS = {
  decimal_units: splitting((x) => x, 'double', unitsSql),
  decimal_millionths: splitting(noMillionths, 'int', millionthsSql),
  decimal_sum: ofParts((spell, units, millionths) =>
    units.type === 'int'
      ? units
      : {
          type: 'double',
          sql: sumSql(spell, convert(spell, units, 'double'), convert(spell, millionths, 'double')),
        },
  ),
  decimal_mean: ofParts((spell, units, millionths, count) => {
    const [sum, divisor] = [convert(spell, units, 'double'), `nullif(${convert(spell, count, 'double')}, 0)`];
    const sql =
      units.type === 'int'
        ? `${sum} / ${divisor}`
        : meanSql(spell, sum, convert(spell, millionths, 'double'), divisor);
    return { type: 'double', sql };
  }),
};
