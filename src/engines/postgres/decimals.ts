import { convert } from '../sql/coerce.js';
import { DECIMAL_FORMS, noMillionths, ofParts, withMixed } from '../sql/decimals.js';
import type { Form } from '../sql/forms.js';
import type { Spellings } from '../sql/spellings.js';
import type { Leaf, Scalar } from '../sql/values.js';

// A quotient has as many places as its dividend, or else only 16 digits, which a double would round again.
const ONE_TO_MANY_PLACES = `1.${'0'.repeat(40)}`;

const sumSql = (spell: Spellings, units: Leaf, millionths: Leaf): string =>
  `(${units.sql} + ${convert(spell, millionths, 'mixed')} * 0.000001)`;

/** NUMERIC adds exactly, so it needs no splitting. */
export const POSTGRES_DECIMAL_FORMS: Record<keyof typeof DECIMAL_FORMS, Form> = {
  decimal_units: withMixed(DECIMAL_FORMS.decimal_units, (_, [x]) => x!),
  decimal_millionths: withMixed(DECIMAL_FORMS.decimal_millionths, (_, [x]) => noMillionths(x as Scalar)),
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
