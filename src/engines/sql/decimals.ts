// The arithmetic of base/decimal.ts in SQL, step for step, so that both round alike.
import { LEAST_WITH_FEWER_PLACES, MILLION, MOST_IN_MILLIONTHS } from '../../base/decimal.js';
import { convert } from './coerce.js';
import { strict, total } from './forms.js';
import type { Form } from './forms.js';
import { spell } from './spellings.js';
import { anyMissing, asScalar, scalar } from './values.js';
import type { Leaf, Scalar } from './values.js';

const double = (value: number): string => spell.double(value.toExponential());
const inDoubles = (leaf: Leaf): string => convert(leaf, 'double');

/** Each number of decimal places, as a scale, and the bound below which a number can have that many. */
const SCALES = Array.from({ length: 6 }, (_, i) => ({
  scale: MILLION / 10 ** i,
  bound: LEAST_WITH_FEWER_PLACES * 10 ** i,
}));

/** `ofShort` for a short decimal, and `otherwise` for any other double. Nothing is computed from a huge one. */
function ifShort(x: string, ofShort: (scaled: string, scale: number) => string, otherwise: string): string {
  const branches = SCALES.map(({ scale, bound }) => {
    const scaled = `floor(${x} * ${double(scale)} + ${double(0.5)})`;
    const isShort = `${scaled} / ${double(scale)} = ${x}`;
    return `WHEN abs(${x}) < ${double(bound)} THEN CASE WHEN ${isShort} THEN ${ofShort(scaled, scale)} ELSE ${otherwise} END`;
  });
  return `CASE ${branches.join(' ')} WHEN ${x} IS NOT NULL THEN ${otherwise} END`;
}

export function unitsSql(value: string): string {
  return spell.once(value, 'x', (x) => ifShort(x, () => `trunc(${x})`, x));
}

export function millionthsSql(value: string): string {
  return spell.once(value, 'x', (x) =>
    ifShort(
      x,
      (scaled, scale) => `(${scaled} - trunc(${x}) * ${double(scale)})::BIGINT * ${MILLION / scale}`,
      '0::BIGINT',
    ),
  );
}

export function sumSql(units: string, millionths: string): string {
  const [million, carried] = [double(MILLION), `trunc(${millionths} / ${double(MILLION)})`];
  return `CASE WHEN ${millionths} = 0 THEN ${units}
    WHEN abs(${units}) < ${double(MOST_IN_MILLIONTHS)} THEN (${units} * ${million} + ${millionths}) / ${million}
    ELSE ${units} + ${carried} + (${millionths} - ${carried} * ${million}) / ${million} END`;
}

function meanSql(units: string, millionths: string, count: string): string {
  const [million, quotient] = [double(MILLION), `trunc(${units} / ${count})`];
  const left = `(((${units} - ${quotient} * ${count}) * ${million} + ${millionths}) / ${count})`;
  // At the greatest double the quotient times the count may overflow, which is an error in some engines.
  return `CASE WHEN ${millionths} = 0 OR abs(${units}) = ${double(Number.MAX_VALUE)} THEN ${units} / ${count}
    WHEN abs(${units}) < ${double(MOST_IN_MILLIONTHS)} THEN (${units} * ${million} + ${millionths}) / (${count} * ${million})
    ELSE ${sumSql(quotient, left)} END`;
}

/** A strict form of the sums of the two parts, but for millionths that are unknown, which count as 0. */
export function ofParts(lower: (units: Scalar, millionths: Leaf, count: Scalar) => Leaf): Form {
  return (values) => {
    const [units, given, ...count] = values.map((value) => asScalar(value, 'a function or operator'));
    const type = given!.type === 'int' ? 'int' : 'double';
    const result = lower(units!, { type, sql: `coalesce(${convert(given!, type)}, 0)` }, count[0]!);
    return scalar(result.type, `(${result.sql})`, anyMissing([units!, ...count]));
  };
}

/** The millionths of a number that its type adds exactly. */
export function noMillionths({ sql, missing }: Scalar): Scalar {
  const zero = scalar('int', `(CASE WHEN ${sql} IS NOT NULL THEN 0::BIGINT END)`, missing);
  return { ...zero, zeroWhereKnown: sql };
}

/** `forMixed` where the first argument is `mixed`, of which each dialect has its own kind. */
export function withMixed(general: Form, forMixed: Form): Form {
  return (args) => (args[0]!.kind === 'scalar' && args[0]!.type === 'mixed' ? forMixed : general)(args);
}

const splitting =
  (ofWhole: (x: Scalar) => Scalar, type: 'int' | 'double', write: (x: string) => string): Form =>
  (args) => {
    const x = asScalar(args[0]!, 'a function or operator');
    if (x.type === 'int' || x.type === 'unknown') return ofWhole(x);
    return total(strict(() => ({ type, sql: write(inDoubles(x)) })))(args);
  };

export const DECIMAL_FORMS = {
  decimal_units: splitting((x) => x, 'double', unitsSql),
  decimal_millionths: splitting(noMillionths, 'int', millionthsSql),
  decimal_sum: ofParts((units, millionths) =>
    units.type === 'int' ? units : { type: 'double', sql: sumSql(inDoubles(units), inDoubles(millionths)) },
  ),
  decimal_mean: ofParts((units, millionths, count) => {
    const [sum, divisor] = [inDoubles(units), `nullif(${inDoubles(count)}, 0)`];
    const sql = units.type === 'int' ? `${sum} / ${divisor}` : meanSql(sum, inDoubles(millionths), divisor);
    return { type: 'double', sql };
  }),
};

/** Only a number with no remainder can have a fraction. */
export const STRUCT_DECIMAL_FORMS = {
  ...DECIMAL_FORMS,
  decimal_units: withMixed(
    DECIMAL_FORMS.decimal_units,
    total(
      strict(({ type, sql }) => ({
        type,
        sql: `CASE WHEN ${sql} IS NOT NULL THEN struct_pack(d := ${unitsSql(`(${sql}).d`)}, r := (${sql}).r) END`,
      })),
    ),
  ),
  decimal_sum: withMixed(
    DECIMAL_FORMS.decimal_sum,
    ofParts(({ type, sql }, millionths) => {
      const sum = sumSql(`(${sql}).d`, `(${inDoubles(millionths)} + (${sql}).r * ${double(MILLION)})`);
      const inexact = convert({ type: 'double', sql: `(${sum})` }, type);
      return { type, sql: `CASE WHEN ${millionths.sql} = 0 THEN ${sql} ELSE ${inexact} END` };
    }),
  ),
};
