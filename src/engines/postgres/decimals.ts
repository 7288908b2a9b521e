import { MILLION } from '../../base/decimal.js';
import { convert } from '../sql/coerce.js';
import { DECIMAL_FORMS, ofParts, SCALES, withMixed } from '../sql/decimals.js';
import { strict, total } from '../sql/forms.js';
import type { Form } from '../sql/forms.js';
import type { Spellings } from '../sql/spellings.js';
import type { Leaf } from '../sql/values.js';

// A quotient has as many places as its dividend, or else only 16 digits, which a double would round again.
const ONE_TO_MANY_PLACES = `1.${'0'.repeat(40)}`;

const sumSql = (spell: Spellings, units: Leaf, millionths: Leaf): string =>
  `(${units.sql} + ${convert(spell, millionths, 'mixed')} * 0.000001)`;

/** `ofShort` for a short decimal that has a fraction, and `otherwise` for any other known number. */
function splitting(
  type: 'mixed' | 'int',
  ofShort: (x: string) => string,
  otherwise: (x: string) => string,
): Form {
  const write = (x: string): string => {
    const places = SCALES.map(({ scale, bound }) => `WHEN abs(${x}) < ${bound} THEN ${Math.log10(scale)}`);
    const isShort = `scale(${x}) > 0 AND min_scale(${x}) <= CASE ${places.join(' ')} END`;
    return `CASE WHEN ${isShort} THEN ${ofShort(x)} WHEN ${x} IS NOT NULL THEN ${otherwise(x)} END`;
  };
  return total(strict((spell, { sql }) => ({ type, sql: spell.once(sql, 'x', write) })));
}

/** NUMERIC adds exactly. It is split all the same, since partial sums leave the server as doubles. */
export const POSTGRES_DECIMAL_FORMS: Record<keyof typeof DECIMAL_FORMS, Form> = {
  decimal_units: withMixed(
    DECIMAL_FORMS.decimal_units,
    splitting(
      'mixed',
      (x) => `trunc(${x})`,
      (x) => x,
    ),
  ),
  decimal_millionths: withMixed(
    DECIMAL_FORMS.decimal_millionths,
    splitting(
      'int',
      (x) => `((${x} - trunc(${x})) * ${MILLION})::BIGINT`,
      () => '0::BIGINT',
    ),
  ),
  decimal_sum: withMixed(
    DECIMAL_FORMS.decimal_sum,
    ofParts((spell, units, millionths) => ({ type: 'mixed', sql: sumSql(spell, units, millionths) })),
  ),
  decimal_mean: withMixed(
    DECIMAL_FORMS.decimal_mean,
    ofParts((spell, units, millionths, count) => ({
      type: 'double',
      sql: `(${sumSql(spell, units, millionths)} * ${ONE_TO_MANY_PLACES} / nullif(${convert(spell, count, 'mixed')}, 0))::FLOAT8`,
    })),
  ),
};
