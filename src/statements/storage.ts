import { show } from '../base/json.js';
import { badRequest } from '../dsl/check.js';
import type { DatasetDefinition, DeclaredField, ValueType } from '../engines/engine.js';
import type { Name } from '../sqlpp/statements.js';
import { fieldTypeAt, isIntegerType, isObjectType } from '../sqlpp/values/types.js';
import type { ObjectType, Type } from '../sqlpp/values/types.js';

const COLUMNS: Readonly<Record<string, ValueType>> = {
  double: 'number',
  string: 'string',
  uuid: 'string',
  boolean: 'boolean',
  date: 'datetime',
  datetime: 'datetime',
  point: 'point',
};
const KEYS_AS_TEXT: readonly Type[] = [
  'time',
  'duration',
  'year_month_duration',
  'day_time_duration',
  'binary',
];

function columnTypeOf(type: Type): ValueType | undefined {
  return typeof type === 'string' ? (isIntegerType(type) ? 'number' : COLUMNS[type]) : undefined;
}

function columnsOf({ fields }: ObjectType, parent: Name = []): DeclaredField[] {
  return fields.flatMap(({ name, type: declared }) => {
    const path = [...parent, name];
    if (isObjectType(declared)) return columnsOf(declared, path);
    const type = columnTypeOf(typeof declared === 'object' ? declared.items : declared);
    return type ? [{ path, type, isBag: typeof declared === 'object', isText: false }] : [];
  });
}

export const indexOfPath = (fields: readonly DeclaredField[], path: Name): number =>
  fields.findIndex((field) => JSON.stringify(field.path) === JSON.stringify(path));

/** A column for each declared field that an engine has a type for. A filter on a datetime keeps the records in its order. */
export function definitionOf(
  name: string,
  type: ObjectType,
  keys: readonly Name[],
  filterField?: Name,
): DatasetDefinition {
  const fields = columnsOf(type);
  const isRequired = (path: Name): boolean =>
    path.every((_, i) => fieldTypeAt(type, path.slice(0, i + 1))?.isOptional === false);
  const primaryKey = keys.map((path) => {
    const [keyType, key] = [fieldTypeAt(type, path)?.type, show(path.join('.'))];
    if (!keyType || !isRequired(path))
      throw badRequest(`The primary key ${key} must be a field of the type, and not optional.`);
    if (KEYS_AS_TEXT.includes(keyType)) fields.push({ path, type: 'string', isBag: false, isText: false });
    else if (!columnTypeOf(keyType)) throw badRequest(`The primary key ${key} cannot be of this type.`);
    return indexOfPath(fields, path);
  });
  const isClustered =
    filterField && isRequired(filterField) && fieldTypeAt(type, filterField)!.type === 'datetime';
  return { name, fields, primaryKey, ...(isClustered && { timeField: indexOfPath(fields, filterField) }) };
}

/**
 * The type of a dataset that no statement made: its times and points, which JSON lacks, and the rest open. With
 * `isChecked`, strings are left to the registration, since one may turn out to hold shapes.
 */
export function declaredBy(
  { fields }: Pick<DatasetDefinition, 'fields'>,
  isChecked: boolean,
  depth = 0,
): ObjectType {
  const names = new Set(fields.map(({ path }) => path[depth]!));
  const typeAt = (name: string): Type => {
    const within = fields.filter(({ path }) => path[depth] === name);
    const [{ path, type, isBag }] = within as [DeclaredField];
    if (path.length > depth + 1) return declaredBy({ fields: within }, isChecked, depth + 1);
    const item = type === 'number' || (type === 'string' && isChecked) ? 'any' : type;
    return isBag ? { items: item } : item;
  };
  return { fields: [...names].map((name) => ({ name, type: typeAt(name), isOptional: true })), isOpen: true };
}
