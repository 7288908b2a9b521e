import { DuckDBTypeId as Id } from '@duckdb/node-api';
import type { DuckDBType } from '@duckdb/node-api';
import { END_OF_TIME, FIRST_TIME } from '../../base/time.js';
import type { NativeColumn, ValueType } from '../engine.js';
import type { Leaf } from '../sql/values.js';
import { textSql } from './spellings.js';

const INTEGERS = [Id.TINYINT, Id.SMALLINT, Id.INTEGER, Id.BIGINT, Id.UTINYINT, Id.USMALLINT, Id.UINTEGER];
const TIMES = [Id.DATE, Id.TIMESTAMP, Id.TIMESTAMP_S, Id.TIMESTAMP_MS, Id.TIMESTAMP_NS, Id.TIMESTAMP_TZ];
const ISO_IN_UTC = textSql(
  String.raw`\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?(?:Z|\+00(?::00)?)?)?)?`,
);
const EPOCHS = {
  seconds: { scale: 1000, from: 1e8, to: 4.2e9 },
  milliseconds: { scale: 1, from: 1e11, to: 4.2e12 },
};

/** `flaw` is SQL that holds for a value that is not surely read as the reader of records would read it. */
export type Reading = Leaf & { readonly flaw?: string };

/** A reading of `source` that is right where `isSound` holds. */
function checked(type: Leaf['type'], sql: string, source: string, isSound: string): Reading {
  return { type, sql, flaw: `(${source} IS NOT NULL AND (${isSound}) IS NOT TRUE)` };
}

/** DuckDB's casts round "1.5" to an integer, and take "007", "1_000" and "infinity", so each is held to its text. */
function readText(wanted: ValueType, text: string, spelling: NativeColumn['spelling']): Reading | undefined {
  if (wanted === 'string') return { type: 'string', sql: text };
  if (wanted === 'point') return undefined;
  if (wanted === 'boolean')
    return checked('boolean', `TRY_CAST(${text} AS BOOLEAN)`, text, `lower(${text}) IN ('true', 'false')`);
  if (wanted === 'datetime' && spelling === 'plain') {
    const time = `TRY_CAST(${text} AS TIMESTAMP)`;
    const isSound = `${time} >= TIMESTAMP '0001-01-01' AND regexp_full_match(${text}, ${ISO_IN_UTC})`;
    return checked('datetime', `date_trunc('millisecond', ${time})`, text, isSound);
  }
  const [whole, real] = [`TRY_CAST(${text} AS BIGINT)`, `TRY_CAST(${text} AS DOUBLE)`];
  if (spelling !== 'plain') return checked('int', whole, text, `${whole}::VARCHAR = ${text}`);
  const isCode = `starts_with(${text}, '+') OR (starts_with(${text}, '0') AND ${real} >= 1) OR starts_with(${text}, '00')`;
  return checked('double', real, text, `abs(${real}) < 9e15 AND NOT (contains(${text}, '_') OR ${isCode})`);
}

function readTyped(wanted: ValueType, found: DuckDBType, sql: string): Reading | undefined {
  switch (wanted) {
    case 'string':
      return found.typeId === Id.UUID || found.typeId === Id.ENUM
        ? { type: 'string', sql: `${sql}::VARCHAR` }
        : undefined;
    case 'boolean':
      return found.typeId === Id.BOOLEAN ? { type: 'boolean', sql } : undefined;
    case 'number': {
      if (INTEGERS.includes(found.typeId)) return { type: 'int', sql: `${sql}::BIGINT` };
      if (found.typeId === Id.UBIGINT)
        return checked('int', `TRY_CAST(${sql} AS BIGINT)`, sql, `${sql} <= ${2n ** 63n - 1n}`);
      if (found.typeId === Id.DOUBLE)
        return { type: 'double', sql: `nullif(${sql}, 'NaN'::DOUBLE)`, flaw: `isinf(${sql})` };
      // By way of text, so that 0.1 stays 0.1.
      const real = `${sql}::VARCHAR::DOUBLE`;
      return found.typeId === Id.FLOAT || found.typeId === Id.DECIMAL
        ? checked('double', real, sql, `abs(${real}) < 9e15`)
        : undefined;
    }
    case 'datetime': {
      if (!TIMES.includes(found.typeId)) return undefined;
      const micros = `epoch_us(${sql})`;
      const time = `date_trunc('millisecond', make_timestamp(${micros}))`;
      return checked('datetime', time, sql, `${micros} BETWEEN ${FIRST_TIME}000 AND ${END_OF_TIME - 1}999`);
    }
    case 'point': {
      if (found.typeId !== Id.LIST || found.valueType.typeId !== Id.DOUBLE) return undefined;
      const point = `CASE WHEN ${sql} IS NOT NULL THEN struct_pack(x := ${sql}[1], y := ${sql}[2]) END`;
      return checked('point', point, sql, `len(${sql}) = 2 AND isfinite(${sql}[1] + ${sql}[2])`);
    }
  }
}

/** Nothing, for a pair of types that only the reader of records converts. */
export function readValue(
  wanted: ValueType,
  found: DuckDBType,
  sql: string,
  { spelling, blanks }: Omit<NativeColumn, 'name'>,
): Reading | undefined {
  const isText = found.typeId === Id.VARCHAR && !found.alias;
  const others = blanks.filter((blank) => blank !== '');
  // DuckDB makes a join of a long IN list, and a join loses the order of the rows.
  const isKnown = others.map((blank) => `${sql} <> ${textSql(blank)}`).join(' AND ');
  const text = others.length > 0 ? `CASE WHEN ${isKnown} THEN ${sql} END` : sql;
  const epoch = spelling === 'seconds' || spelling === 'milliseconds' ? EPOCHS[spelling] : undefined;
  const reading = isText
    ? readText(wanted, text, spelling)
    : readTyped(epoch ? 'number' : wanted, found, sql);
  if (spelling === 'empty') return reading && { ...reading, flaw: `${text} IS NOT NULL` };
  // A cell of spaces is empty to the reader of records.
  if (wanted === 'string' && blanks.includes(''))
    return (
      reading && {
        ...reading,
        sql: `CASE WHEN NOT starts_with(${sql}, ' ') OR trim(${sql}) <> '' THEN ${text} END`,
      }
    );
  if (!epoch || !reading) return reading;
  const isOutside = `${reading.sql} NOT BETWEEN ${epoch.from} AND ${epoch.to}`;
  const time = `epoch_ms(least(greatest(${reading.sql}, 0), ${epoch.to})::BIGINT * ${epoch.scale})`;
  const known = `CASE WHEN ${reading.sql} IS NOT NULL THEN ${time} END`;
  return reading.type === 'int'
    ? { type: 'datetime', sql: known, flaw: `(${reading.flaw ?? 'FALSE'} OR ${isOutside})` }
    : undefined;
}
