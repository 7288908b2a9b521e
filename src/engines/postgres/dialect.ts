import { DewberryError } from '../../base/errors.js';
import { extreme, ROWS_FORMS, statistic, summing } from '../sql/aggregates.js';
import type { RowsForm } from '../sql/aggregates.js';
import { convert } from '../sql/coerce.js';
import { numeric } from '../sql/forms.js';
import { FORMS } from '../sql/functions.js';
import type { Dialect } from '../sql/lower.js';
import { spelledAs } from '../sql/spellings.js';
import type { Spellings } from '../sql/spellings.js';
import { intervalBin, timestampSql } from '../sql/time.js';
import { asScalar, pack, scalar, sqlTypeName, unsupported } from '../sql/values.js';
import type { SqlType } from '../sql/values.js';
import { POSTGRES_DECIMAL_FORMS } from './decimals.js';
import { POSTGRES_TEXT_FORMS } from './text.js';

const DOUBLE_CONSTANT = /^\(([-+.e\d]+)\)::FLOAT8$/;

/** A point and a struct are JSONB arrays, which unlike SQL's own can be grouped, and be items of an array. */
const SPELLINGS: Spellings = {
  types: { double: 'FLOAT8', mixed: 'NUMERIC', string: 'TEXT', point: 'JSONB' },
  hasDecimals: true,
  double: (digits) => `(${digits})::FLOAT8`,
  withNul() {
    throw new DewberryError('unsupported', 'PostgreSQL cannot hold the character U+0000 in text.');
  },
  convertMixed(sql, from, to) {
    if (to === 'int') return `CASE WHEN ${sql} = trunc(${sql}) THEN (${sql})::BIGINT END`;
    if (from !== 'double') return `(${sql})::${to === 'mixed' ? 'NUMERIC' : 'FLOAT8'}`;
    // A direct cast would keep only 15 digits.
    const [, digits] = DOUBLE_CONSTANT.exec(sql) ?? [];
    return digits ? `(${digits})::NUMERIC` : `(${sql})::TEXT::NUMERIC`;
  },
  inCodePointOrder: (text) => `((${text}) COLLATE "C")`,
  // IS NOT DISTINCT FROM cannot be hashed.
  same: (a, b, type) => `ARRAY[${a}]::${type}[] = ARRAY[${b}]::${type}[]`,
  wholeQuotient: (a, b) => `${a} / ${b}`,
  failure: (message, of) => `('${message}: ' || ${of})::BIGINT`,
  once: (sql, _, use) => use(`(${sql})`),

  list: (items, type) => `ARRAY[${items.join(', ')}]::${type}[]`,
  listFromJson: (json, type) => `ARRAY(SELECT json_array_elements_text(${json})::${type})`,
  integers: (numbers) => `('{${numbers.join()}}'::BIGINT[])`,
  length: (list) => `cardinality(${list})`,
  contains: (list, item) =>
    `CASE WHEN ${list} IS NOT NULL AND ${item} IS NOT NULL THEN coalesce(${item} = ANY (${list}), FALSE) END`,
  mapItems: (list, map) =>
    `CASE WHEN ${list} IS NOT NULL THEN ARRAY(SELECT ${map('item')} FROM unnest(${list}) AS item) END`,
  sumOverTable(tables, index, term) {
    const rows = tables.map((table) => table.map((row) => `{${row.join()}}`));
    const numbers = `SELECT jsonb_array_elements_text('${JSON.stringify(rows)}'::JSONB -> (${index} - 1)::INTEGER)::FLOAT8[] AS e`;
    return `(SELECT sum(${term}) FROM (${numbers}) AS q)`;
  },

  struct: (members) => `jsonb_build_array(${members.map((sql) => `(${sql})::TEXT`).join(', ')})`,
  structType: () => 'JSONB',
  member: (struct, name, type) => `(${struct} ->> ${name.slice(1)})::${type()}`,
  point: (x, y) => `jsonb_build_array(${x}, ${y})`,
  coordinate: (point, axis) => `(${point} -> ${axis === 'x' ? 0 : 1})::FLOAT8`,

  toMillis: (time) => `floor(extract(epoch FROM ${time}) * 1000)::BIGINT`,
  // An interval is multiplied in doubles, which hold the microseconds of whole seconds exactly.
  fromMillis: (millis) =>
    `(TIMESTAMP 'epoch' + div(${millis}, 1000) * INTERVAL '1 second' + (${millis}) % 1000 * INTERVAL '1 millisecond')`,
};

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
const quotient = (a: string, b: string): string => `${a} / nullif(${b}, 0)`;

const extremeOf =
  (name: string, ofBooleans: string): RowsForm =>
  (args, apply, call) =>
    extreme(asScalar(args[0]!, name).type === 'boolean' ? ofBooleans : name)(args, apply, call);

const respectingNulls =
  (form: RowsForm): RowsForm =>
  (args, apply, call) => {
    if (call.ignoresNulls) throw unsupported('IGNORE NULLS on PostgreSQL');
    return form(args, apply, call);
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
    sum: summing(([arg], apply) => {
      const value = asScalar(arg!, 'SUM');
      const type = value.type === 'int' || value.type === 'mixed' ? value.type : 'double';
      return scalar(type, apply('sum', convert(value, type)));
    }),
    avg: statistic('avg'),
    min: extremeOf('min', 'bool_and'),
    max: extremeOf('max', 'bool_or'),
    median: undefined,
    array_agg([arg], apply) {
      const item = pack(arg!);
      if (typeof item.type === 'object' && 'items' in item.type)
        throw unsupported('An array of arrays on PostgreSQL');
      const list = scalar(
        { items: item.type },
        `coalesce(${apply('array_agg', `(${item.sql})::${sqlTypeName(item.type)}`)}, '{}')`,
      );
      return { ...list, hidesMissing: item.missing !== false };
    },
  },
};

export function inPostgres<T>(write: () => T): T {
  return spelledAs(SPELLINGS, write);
}

export function postgresType(type: SqlType): string {
  return inPostgres(() => sqlTypeName(type));
}
