import { DewberryError } from '../../base/errors.js';
import type { Kind } from '../../sqlpp/functions/define.js';
import type { Literal } from '../../sqlpp/tree.js';
import type { ObjectType } from '../../sqlpp/values/types.js';
import type { Spellings } from './spellings.js';

/**
 * `mixed` holds both fractions and integers beyond 2^53 (see numbers.ts). A `geometry` is a point or a constant, and a `shape` a
 * constant, for the forms in spatial.ts alone. `json` is a field that no schema
 * declares. `{shape}` is an object inside an array, packed into a struct whose members are the shape's leaves.
 */
export type SqlType =
  | 'unknown'
  | 'boolean'
  | 'int'
  | 'double'
  | 'mixed'
  | 'string'
  | 'uuid'
  | 'date'
  | 'datetime'
  | 'duration'
  | 'interval'
  | 'point'
  | 'shape'
  | 'geometry'
  | 'json'
  | { readonly items: SqlType; readonly isMultiset?: boolean }
  | { readonly shape: Value };

/** One SQL expression. */
export interface Leaf {
  readonly type: SqlType;
  readonly sql: string;
  /** For the condition of a value that may be MISSING: that value. The condition counts only where it is NULL. */
  readonly flags?: string;
}

/** A SQL++ value as SQL sees it. Objects exist only while lowering: SQL gets their leaves. */
export type Value = Scalar | Constructed | StoredObject;

export interface Scalar extends Leaf {
  readonly kind: 'scalar';
  /** Whether a SQL NULL here is MISSING and not NULL: always, never, or when this SQL holds. */
  readonly missing: boolean | string;
  readonly constant?: Literal['value'];
  /** For a value that is 0 or unknown: the number whose being known decides which. */
  readonly zeroWhereKnown?: string;
  /** The items of an array constructor. */
  readonly items?: readonly Value[];
  /** For an array, whether a NULL in it may stand for MISSING. */
  readonly hidesMissing?: boolean;
}

export interface Constructed {
  readonly kind: 'object';
  /** A record whose fields come before `members`, and give way to them. */
  readonly base?: StoredObject;
  readonly members: readonly (readonly [string, Value])[];
  /** SQL that holds when the whole object is MISSING. */
  readonly absent?: string;
}

/** A stored record, or the object at `path` in it: declared fields are columns, and all else is JSON in `rest`. */
export interface StoredObject {
  readonly kind: 'record';
  readonly path: readonly string[];
  readonly columns: readonly Column[];
  readonly rest: string;
  /** Whether `rest` is known to be NULL in every record. */
  readonly isClosed?: boolean;
  /** The type that SQL++ declared for the record. */
  readonly declared?: ObjectType;
  readonly absent?: string;
}

export interface Column extends Leaf {
  readonly path: readonly string[];
  /** The type that SQL++ sees, where that is not the stored one. */
  readonly seenAs?: SqlType;
}

export const MISSING_VALUE = scalar('unknown', 'NULL', true);

export function scalar(type: SqlType, sql: string, missing: boolean | string = false): Scalar {
  return { kind: 'scalar', type, sql, missing };
}

export function sqlTypeName(spell: Spellings, type: SqlType): string {
  if (typeof type === 'object') {
    return 'items' in type
      ? `${sqlTypeName(spell, type.items)}[]`
      : spell.structType(leavesOf(type.shape).map((leaf) => sqlTypeName(spell, leaf.type)));
  }
  const { double, mixed, string, point } = spell.types;
  const [time, text] = ['TIMESTAMP', string];
  return {
    ...{ unknown: 'INTEGER', boolean: 'BOOLEAN', int: 'BIGINT', double, mixed, duration: 'INTERVAL' },
    ...{ date: time, datetime: time, interval: time, point, geometry: point },
    ...{ string, uuid: text, shape: text, json: text },
  }[type];
}

export function unsupported(what: string): DewberryError {
  return new DewberryError('unsupported', `${what} is not supported.`);
}

export function kindOf(value: Value): Kind {
  if (value.kind !== 'scalar') return 'object';
  const { type } = value;
  if (typeof type === 'object') return 'items' in type ? 'array' : 'object';
  if (type === 'json') throw unsupported('Computing with a field that no schema declares');
  return type === 'int' || type === 'double' || type === 'mixed' ? 'number' : type;
}

/** Refuses a value whose SQL can differ between two that SQL++ takes for the same. */
export function comparable<V extends Value>(value: V, use: string): V {
  const isOpaque = (type: SqlType): boolean =>
    typeof type === 'string'
      ? ['json', 'shape', 'geometry'].includes(type)
      : 'shape' in type || type.isMultiset === true || isOpaque(type.items);
  if (value.kind === 'object' && !value.base) value.members.forEach(([, member]) => comparable(member, use));
  else if (value.kind !== 'scalar' || isOpaque(value.type))
    throw unsupported(`A record or an undeclared field in ${use}`);
  return value;
}

export function asScalar(value: Value, use: string): Scalar {
  if (value.kind !== 'scalar') throw unsupported(`An object in ${use}`);
  return value;
}

export function itemType({ type }: Leaf): SqlType {
  if (type === 'unknown') return type;
  if (typeof type === 'object' && 'items' in type) return type.items;
  if (type === 'json') throw unsupported('Iterating over a field that no schema declares');
  throw new DewberryError('type_error', 'Only a dataset, an array or a subquery can be iterated over.');
}

/** Whether it is an array whose items are, as JSON, neither arrays nor objects. */
export function isFlatList(type: SqlType): boolean {
  const items = typeof type === 'object' && 'items' in type && type.items;
  return typeof items === 'string' && items !== 'point' && items !== 'json';
}

/** SQL that holds exactly when `value` is MISSING. */
export function isMissing({ sql, missing }: Scalar): string {
  if (missing === false) return 'FALSE';
  return missing === true ? `(${sql} IS NULL)` : `(${sql} IS NULL AND ${missing})`;
}

export function anyMissing(values: readonly Scalar[]): string | false {
  const conditions = values.filter(({ missing }) => missing !== false).map(isMissing);
  return conditions.length > 0 && `(${conditions.join(' OR ')})`;
}

/** The same value made of other SQL. Leaves are visited in an order that only its shape decides. */
export function mapLeaves<V extends Value>(value: V, map: (leaf: Leaf) => Leaf): V;
export function mapLeaves(value: Value, map: (leaf: Leaf) => Leaf): Value {
  const condition = (sql: string, flags?: string): string => map({ type: 'boolean', sql, flags }).sql;
  if (value.kind === 'scalar') {
    if (value.type === 'shape' || value.type === 'geometry') throw unsupported(`A ${value.type} here`);
    const { type, sql } = map(value);
    const missing = typeof value.missing === 'string' ? condition(value.missing, value.sql) : value.missing;
    return { ...scalar(type, sql, missing), ...(value.hidesMissing && { hidesMissing: true }) };
  }
  const absent = value.absent && condition(value.absent);
  if (value.kind === 'object') {
    const base = value.base && mapLeaves(value.base, map);
    const members = value.members.map(([name, member]) => [name, mapLeaves(member, map)] as const);
    return { kind: 'object', absent, base, members };
  }
  const columns = value.columns.map((column) => {
    const { type, sql } = map(column);
    return { ...column, type, sql };
  });
  return { ...value, absent, columns, rest: map({ type: 'string', sql: value.rest }).sql };
}

export function leavesOf(value: Value): Leaf[] {
  const leaves: Leaf[] = [];
  mapLeaves(value, (leaf) => leaves[leaves.push(leaf) - 1]!);
  return leaves;
}

/** `value` as one SQL expression, fit to be an item of an array. */
export function pack(spell: Spellings, value: Value): Scalar {
  if (value.kind === 'scalar') return value;
  const members: string[] = [];
  const shape = mapLeaves(value, ({ type, sql }) => {
    return { type, sql: `p${members.push(sql) - 1}` };
  });
  return scalar({ shape }, spell.struct(members));
}

export function unpack(spell: Spellings, value: Scalar): Value {
  const { type, sql } = value;
  if (typeof type !== 'object' || !('shape' in type)) return value;
  return orAbsent(
    mapLeaves(type.shape, (leaf) => ({
      type: leaf.type,
      sql: spell.member(sql, leaf.sql, () => sqlTypeName(spell, leaf.type)),
    })),
    `(${sql} IS NULL)`,
  );
}

/** `value`, but MISSING where `condition` holds. Its leaves must be NULL there. */
export function orAbsent(value: Value, condition: string | undefined): Value {
  if (!condition) return value;
  const either = (other?: string | false): string => (other ? `(${condition} OR ${other})` : condition);
  if (value.kind !== 'scalar') return { ...value, absent: either(value.absent) };
  return value.missing === true ? value : scalar(value.type, value.sql, either(value.missing));
}
