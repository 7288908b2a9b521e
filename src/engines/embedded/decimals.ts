import { MILLION } from '../../base/decimal.js';
import { convert } from '../sql/coerce.js';
import { DECIMAL_FORMS, ofParts, sumSql, unitsSql, withMixed } from '../sql/decimals.js';
import { strict, total } from '../sql/forms.js';
import { doubleSql } from '../sql/literals.js';

/** Only a number with no remainder can have a fraction. */
export const DUCKDB_DECIMAL_FORMS = {
  decimal_units: withMixed(
    DECIMAL_FORMS.decimal_units,
    total(
      strict((spell, { type, sql }) => ({
        type,
        sql: `CASE WHEN ${sql} IS NOT NULL THEN struct_pack(d := ${unitsSql(spell, `(${sql}).d`)}, r := (${sql}).r) END`,
      })),
    ),
  ),
  decimal_sum: withMixed(
    DECIMAL_FORMS.decimal_sum,
    ofParts((spell, { type, sql }, millionths) => {
      const sum = sumSql(
        spell,
        `(${sql}).d`,
        `(${convert(spell, millionths, 'double')} + (${sql}).r * ${doubleSql(spell, MILLION)})`,
      );
      const inexact = convert(spell, { type: 'double', sql: `(${sum})` }, type);
      return { type, sql: `CASE WHEN ${millionths.sql} = 0 THEN ${sql} ELSE ${inexact} END` };
    }),
  ),
};
