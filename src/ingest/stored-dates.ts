import { getPath, setPath } from '../base/json.js';
import type { Json, JsonObject } from '../base/json.js';
import { entryKey } from '../dsl/stored-names.js';
import type { Stored } from '../engines/engine.js';
import { fieldTypeAt } from '../sqlpp/values/types.js';
import type { Type } from '../sqlpp/values/types.js';

/** A column holds a date as its midnight. This spells it as a date again, for a schema that may give it no column. */
export function datesRestorer(stored: Stored, dataset: string): (record: Json) => Json {
  const declared =
    (stored.metadata.get(entryKey('dataset', dataset)) as { type: Type } | undefined)?.type ?? 'any';
  const columns = stored.datasets.get(dataset)!.fields.filter(({ path }) => {
    const type = fieldTypeAt(declared, path)?.type;
    return (typeof type === 'object' && 'items' in type ? type.items : type) === 'date';
  });
  const asDate = (value: Json): Json =>
    Array.isArray(value)
      ? value.map(asDate)
      : typeof value === 'string'
        ? value.replace('T00:00:00.000Z', '')
        : value;
  return (record) => {
    for (const { path } of columns) {
      const value = getPath(record, path);
      if (value !== undefined) setPath(record as JsonObject, path, asDate(value));
    }
    return record;
  };
}
