import { DewberryError } from '../../base/errors.js';
import { quote } from '../sql/literals.js';
import type { Spellings } from '../sql/spellings.js';
import { sqlTypeName } from '../sql/values.js';
import type { SqlType } from '../sql/values.js';

const DOUBLE_CONSTANT = /^\(([-+.e\d]+)\)::FLOAT8$/;

/** A point and a struct are JSONB arrays, which unlike SQL's own can be grouped, and be items of an array. */
export const SPELLINGS: Spellings = {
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

export function textSql(text: string): string {
  return quote(SPELLINGS, text);
}

export function postgresType(type: SqlType): string {
  return sqlTypeName(SPELLINGS, type);
}
