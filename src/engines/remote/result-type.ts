import type { Expr } from '../../sqlpp/tree.js';
import { fieldTypeAt } from '../../sqlpp/values/types.js';
import type { Type } from '../../sqlpp/values/types.js';
import { DUCKDB } from '../embedded/dialect.js';
import type { Stored } from '../engine.js';
import { columnType, lowerForSqlpp } from '../sql/declared.js';
import type { SqlTable } from '../sql/statement.js';

/** A server's numbers may be whole or not, row by row. */
function withAnyNumber(type: Type): Type {
  if (typeof type === 'string') return type === 'double' ? 'any' : type;
  if ('items' in type) return { ...type, items: withAnyNumber(type.items) };
  return { ...type, fields: type.fields.map((field) => ({ ...field, type: withAnyNumber(field.type) })) };
}

/** Whether the field `name` of such rows is an array of anything but points, arrays and objects. */
export function holdsFlatLists(row: Type, name: string): boolean {
  const type = fieldTypeAt(row, [name])?.type;
  return (
    typeof type === 'object' && 'items' in type && typeof type.items === 'string' && type.items !== 'point'
  );
}

/** The type of a query's items, if it uses only declared fields and functions that engines compute. */
export function resultType(query: Expr, datasets: Stored['datasets']): Type | undefined {
  const tableNamed = (name: string): SqlTable | undefined => {
    const columns = datasets
      .get(name)
      ?.fields.map((field, i) => ({ path: field.path, type: columnType(field, 'double'), sql: `f${i}` }));
    return columns && { sqlName: 't', row: { kind: 'record', path: [], columns, rest: 'rest' } };
  };
  // The embedded engine's dialect has every form. Its SQL is not used.
  const type = lowerForSqlpp(DUCKDB, query, tableNamed)?.type;
  return type && withAnyNumber(type);
}
