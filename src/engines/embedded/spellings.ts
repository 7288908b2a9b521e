import { quote } from '../sql/literals.js';
import type { Spellings } from '../sql/spellings.js';
import { sqlTypeName } from '../sql/values.js';
import type { SqlType } from '../sql/values.js';
import { doubleToMixed, intToMixed, MIXED_SQL_TYPE } from './mixed.js';

export const SPELLINGS: Spellings = {
  types: { double: 'DOUBLE', mixed: MIXED_SQL_TYPE, string: 'VARCHAR', point: 'STRUCT(x DOUBLE, y DOUBLE)' },
  hasDecimals: false,
  double: (digits) => `(${digits})`,
  withNul: (quoted) => `concat(${quoted.replaceAll('\0', "', chr(0), '")})`,
  convertMixed(sql, from, to) {
    if (from === 'mixed') return `(${sql}).d::${to === 'int' ? 'BIGINT' : 'DOUBLE'}`;
    return from === 'int' ? intToMixed(sql) : doubleToMixed(sql);
  },
  inCodePointOrder: (text) => text,
  same: (a, b) => `${a} IS NOT DISTINCT FROM ${b}`,
  wholeQuotient: (a, b) => `${a} // ${b}`,
  failure: (message) => `error('${message}')`,
  // A short one runs faster when it is repeated.
  once: (sql, name, use) =>
    sql.length < 40 ? use(sql) : `list_transform([${sql}], lambda ${name}: ${use(name)})[1]`,

  list: (items) => `[${items.join(', ')}]`,
  listFromJson: (json, type) => `from_json(${json}, '["${type}"]')`,
  integers: (numbers) => `('[${numbers.join()}]'::BIGINT[])`,
  length: (list) => `len(${list})`,
  contains: (list, item) => `list_contains(${list}, ${item})`,
  mapItems: (list, map) => `list_transform(${list}, lambda item: ${map('item')})`,
  sumOverTable: (tables, index, term) =>
    `list_sum(list_transform(('${JSON.stringify(tables)}'::DOUBLE[][][])[${index}], lambda e: ${term}))`,

  struct: (members) =>
    `struct_pack(${members.map((sql, i) => `p${i} := ${sql}`).join(', ') || 'p0 := TRUE'})`,
  structType: (types) => `STRUCT(${types.map((type, i) => `p${i} ${type}`).join(', ')})`,
  member: (struct, name) => `(${struct}).${name}`,
  point: (x, y) => `struct_pack(x := ${x}, y := ${y})`,
  coordinate: (point, axis) => `(${point}).${axis}`,

  toMillis: (time) => `epoch_ms(${time})`,
  fromMillis: (millis) => `epoch_ms(${millis})`,

  json: {
    typeAt: (json, path) => `json_type(${json}, ${pointer(path)})`,
    textAt: (json, path) => `(${json} -> ${pointer(path)})::VARCHAR`,
  },
};

export function textSql(text: string): string {
  return quote(SPELLINGS, text);
}

export function duckdbType(type: SqlType): string {
  return sqlTypeName(SPELLINGS, type);
}

function pointer(path: readonly string[]): string {
  return textSql(path.map((step) => `/${step.replaceAll('~', '~0').replaceAll('/', '~1')}`).join(''));
}
