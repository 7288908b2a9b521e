import { extreme, ROWS_FORMS, statistic, summing } from '../sql/aggregates.js';
import type { RowsForm } from '../sql/aggregates.js';
import { quotient } from '../sql/arithmetic.js';
import { convert } from '../sql/coerce.js';
import { numeric } from '../sql/forms.js';
import { FORMS } from '../sql/functions.js';
import type { Dialect } from '../sql/lower.js';
import { intervalBin, timestampSql } from '../sql/time.js';
import { asScalar, pack, scalar, sqlTypeName, unsupported } from '../sql/values.js';
import { POSTGRES_DECIMAL_FORMS } from './decimals.js';
import { SPELLINGS } from './spellings.js';
import { POSTGRES_TEXT_FORMS } from './text.js';

const bin = intervalBin((time, origin, { months, millis }) => {
  const downTo = (count: string, step: number): string =>
    `(${count} - (${count} % ${step} + ${step}) % ${step})`;
  if (months === 0)
    return SPELLINGS.fromMillis(
      `${origin} + ${downTo(`(${SPELLINGS.toMillis(time)} - (${origin}))`, millis)}`,
    );
  const start = new Date(origin);
  const sinceOrigin = `(extract(year FROM ${time}) * 12 + extract(month FROM ${time}) - ${start.getUTCFullYear() * 12 + start.getUTCMonth() + 1})`;
  return `(${timestampSql(origin)} + ${downTo(sinceOrigin, months)} * INTERVAL '1 month')`;
});

const remainder = (a: string, b: string): string => `${a} % nullif(${b}, 0)`;
const wholeQuotient = (a: string, b: string): string => `div(${a}, nullif(${b}, 0))`;

const extremeOf =
  (name: string, ofBooleans: string): RowsForm =>
  (spell, args, apply, call) =>
    extreme(asScalar(args[0]!, name).type === 'boolean' ? ofBooleans : name)(spell, args, apply, call);

const respectingNulls =
  (form: RowsForm): RowsForm =>
  (spell, args, apply, call) => {
    if (call.ignoresNulls) throw unsupported('IGNORE NULLS on PostgreSQL');
    return form(spell, args, apply, call);
  };

const PICKING = ['lag', 'lead', 'first_value', 'last_value', 'nth_value'] as const;

export const POSTGRES: Dialect = {
  spellings: SPELLINGS,
  forms: {
    ...FORMS,
    ...POSTGRES_DECIMAL_FORMS,
    ...POSTGRES_TEXT_FORMS,
    '%': numeric(remainder, (a, b) => `${a} - trunc(${quotient(a, b)}) * ${b}`, remainder),
    DIV: numeric(
      (a, b) => `${wholeQuotient(a, b)}::BIGINT`,
      quotient,
      (a, b) =>
        `CASE WHEN ${a} % 1 = 0 AND ${b} % 1 = 0 THEN ${wholeQuotient(a, b)} ELSE ${quotient(a, b)} END`,
    ),
    interval_bin: bin,
  },
  rowsForms: {
    ...ROWS_FORMS,
    ...Object.fromEntries(PICKING.map((name) => [name, respectingNulls(ROWS_FORMS[name]!)])),
    sum: summing((spell, [arg], apply) => {
      const value = asScalar(arg!, 'SUM');
      const type = value.type === 'int' || value.type === 'mixed' ? value.type : 'double';
      return scalar(type, apply('sum', convert(spell, value, type)));
    }),
    avg: statistic('avg'),
    min: extremeOf('min', 'bool_and'),
    max: extremeOf('max', 'bool_or'),
    array_agg(spell, [arg], apply) {
      const item = pack(spell, arg!);
      if (typeof item.type === 'object' && 'items' in item.type)
        throw unsupported('An array of arrays on PostgreSQL');
      const list = scalar(
        { items: item.type },
        `coalesce(${apply('array_agg', `(${item.sql})::${sqlTypeName(spell, item.type)}`)}, '{}')`,
      );
      return { ...list, hidesMissing: item.missing !== false };
    },
  },
};
