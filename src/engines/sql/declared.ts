import { DewberryError } from '../../base/errors.js';
import type { Expr } from '../../sqlpp/tree.js';
import { fieldTypeAt, isIntegerType, isObjectType } from '../../sqlpp/values/types.js';
import type { FieldType, ObjectType, Type } from '../../sqlpp/values/types.js';
import type { DeclaredField } from '../engine.js';
import type { Dialect, Relation } from './lower.js';
import { Statement } from './statement.js';
import type { SqlTable } from './statement.js';
import { unsupported } from './values.js';
import type { SqlType, StoredObject, Value } from './values.js';

const NO_FIELDS: ObjectType = { fields: [], isOpen: true };

/** The narrowest type that a field's column can have. */
export function columnType({ type, isBag }: DeclaredField, number: SqlType = 'int'): SqlType {
  const item = type === 'number' ? number : type;
  return isBag ? { items: item } : item;
}

/** How SQL++ sees a column whose values were declared so. `json` keeps it out of an engine's hands. */
function seenAs(stored: SqlType, declared: Type | undefined): SqlType {
  if (typeof stored === 'object' && 'items' in stored) {
    const isList = typeof declared === 'object' && 'items' in declared;
    const items = seenAs(stored.items, isList ? declared.items : undefined);
    const fits = items !== 'json' && !(items === 'double' && stored.items === 'int');
    return fits ? { items, ...(isList && declared.isMultiset && { isMultiset: true }) } : 'json';
  }
  if (stored === 'mixed') return 'json';
  if (declared === undefined || declared === 'any' || declared === stored) return stored;
  if (stored === 'int' || stored === 'double')
    return declared === 'double' ? declared : isIntegerType(declared) ? stored : 'json';
  const isKindred =
    (declared === 'date' && stored === 'datetime') || (declared === 'uuid' && stored === 'string');
  return isKindred ? declared : 'json';
}

export function seenBySqlpp(record: StoredObject, declared: ObjectType = NO_FIELDS): StoredObject {
  const columns = record.columns.map((column) => ({
    ...column,
    seenAs: seenAs(column.type, fieldTypeAt(declared, column.path)?.type),
  }));
  return { ...record, columns, declared };
}

function typeOfSql(type: SqlType): Type {
  if (typeof type === 'object')
    return 'items' in type ? { ...type, items: typeOfSql(type.items) } : typeOfRow(type.shape);
  if (['json', 'duration', 'interval', 'shape', 'geometry'].includes(type))
    throw unsupported(`A value of type ${type} in a result`);
  return type === 'int' ? 'bigint' : type === 'unknown' || type === 'mixed' ? 'any' : (type as Type);
}

/** `object`, with `type` at `path` unless it declares something there. */
function declaring(object: ObjectType, [name, ...deeper]: readonly string[], type: Type): ObjectType {
  const known = object.fields.find((field) => field.name === name);
  if (known && (deeper.length === 0 || !isObjectType(known.type))) return object;
  const field = {
    name: name!,
    type: deeper.length > 0 ? declaring((known?.type as ObjectType) ?? NO_FIELDS, deeper, type) : type,
    isOptional: true,
  };
  return {
    ...object,
    fields: known ? object.fields.with(object.fields.indexOf(known), field) : [...object.fields, field],
  };
}

function typeOfRow(row: Value): Type {
  if (row.kind === 'scalar') return typeOfSql(row.type);
  if (row.kind === 'record') {
    // The notes on the types of open fields are at the top of a record.
    if (row.path.length > 0 && !row.isClosed)
      throw unsupported('A nested object with open fields in a result');
    const whole = row.columns.reduce(
      (type, column) => declaring(type, column.path, typeOfSql(column.type)),
      row.declared ?? NO_FIELDS,
    );
    return row.path.length > 0 ? fieldTypeAt(whole, row.path)!.type : whole;
  }
  const own = row.members.map(([name, member]): FieldType => ({
    name,
    type: typeOfRow(member),
    isOptional: true,
  }));
  if (!row.base) return { fields: own, isOpen: false };
  const inherited = (typeOfRow(row.base) as ObjectType).fields.filter(
    ({ name }) => !own.some((field) => field.name === name),
  );
  return { fields: [...inherited, ...own], isOpen: true };
}

/** Nothing for a query that has a part which SQL cannot type, or would answer in another way. */
export function lowerForSqlpp(
  dialect: Dialect,
  query: Expr,
  tableNamed: (name: string) => SqlTable | undefined,
): (Relation & { type: Type }) | undefined {
  try {
    const relation = new Statement(dialect, { get: tableNamed }).lower(query);
    return { ...relation, type: typeOfRow(relation.row) };
  } catch (error) {
    if (error instanceof DewberryError) return undefined;
    throw error;
  }
}
