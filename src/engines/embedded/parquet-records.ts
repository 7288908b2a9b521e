import { DuckDBTypeId as Id, JsonDuckDBValueConverter } from '@duckdb/node-api';
import type {
  DuckDBListValue,
  DuckDBMapValue,
  DuckDBStructValue,
  DuckDBType,
  DuckDBValue,
} from '@duckdb/node-api';
import { narrow, parseJson, parseNumber, setOwn } from '../../base/json.js';
import type { Json, JsonObject } from '../../base/json.js';
import { formatTime, parseTime } from '../../base/time.js';
import './decode.js';

export function recordOf(
  names: readonly string[],
  types: readonly DuckDBType[],
  row: readonly DuckDBValue[],
): JsonObject {
  return objectOf(names.map((name, i) => [name, toJson(row[i]!, types[i]!)]));
}

function objectOf(members: readonly (readonly [string, Json])[]): JsonObject {
  const object: JsonObject = {};
  for (const [name, value] of members) if (value !== null) setOwn(object, name, value);
  return object;
}

/** The shortest decimal that is the same 32-bit float, so that 0.1 stays 0.1. */
function shortest(float: number): number {
  for (let digits = 1; digits < 10; digits++) {
    const candidate = Number(float.toPrecision(digits));
    if (Math.fround(candidate) === float) return candidate;
  }
  return float;
}

function toJson(value: DuckDBValue, type: DuckDBType): Json {
  if (value === null) return null;
  if (typeof value === 'bigint') return narrow(value);
  switch (type.typeId) {
    case Id.VARCHAR:
      return type.alias === 'JSON' ? parseJson(value as string) : (value as string);
    case Id.DOUBLE:
      // Tools that write Parquet use NaN for no value.
      return Number.isNaN(value) ? null : (value as number);
    case Id.FLOAT:
      return Number.isNaN(value) ? null : shortest(value as number);
    case Id.DECIMAL:
      return parseNumber(String(value));
    case Id.DATE:
    case Id.TIMESTAMP:
    case Id.TIMESTAMP_S:
    case Id.TIMESTAMP_MS:
    case Id.TIMESTAMP_NS:
    case Id.TIMESTAMP_TZ: {
      const time = parseTime(String(value));
      return time === undefined ? String(value) : formatTime(time);
    }
    case Id.LIST:
    case Id.ARRAY:
      return (value as DuckDBListValue).items.map((item) => toJson(item, type.valueType));
    case Id.STRUCT: {
      const { entries } = value as DuckDBStructValue;
      return objectOf(
        type.entryNames.map((name, i) => [name, toJson(entries[name] ?? null, type.entryTypes[i]!)]),
      );
    }
    case Id.MAP:
      return objectOf(
        (value as DuckDBMapValue).entries.map((e) => [String(e.key), toJson(e.value, type.valueType)]),
      );
    default:
      return JsonDuckDBValueConverter(value, type, JsonDuckDBValueConverter);
  }
}
