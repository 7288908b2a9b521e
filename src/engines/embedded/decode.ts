import { createRequire } from 'node:module';
import type { DuckDBDataChunk, DuckDBListValue, DuckDBMaterializedResult } from '@duckdb/node-api';
import type { DuckDBStructValue, DuckDBTimestampValue, DuckDBValue } from '@duckdb/node-api';
import { requireHeap } from '../../base/heap.js';
import { narrow, parseJson } from '../../base/json.js';
import type { Json } from '../../base/json.js';
import { inRuns, withPauses } from '../../base/pausable.js';
import { formatRepeatedTime } from '../../base/time.js';
import { textOfDouble } from '../../sqlpp/values/construct.js';
import { assemblerOf } from '../sql/assemble.js';
import { leavesOf, unsupported } from '../sql/values.js';
import type { SqlType, Value } from '../sql/values.js';
import { readMixed } from './mixed.js';

const utf8 = new TextDecoder('utf-8', { ignoreBOM: true });

function decodeText(bytes: Uint8Array): string {
  if (bytes.length > 12) return utf8.decode(bytes);
  let text = '';
  for (let i = 0; i < bytes.length; i++) {
    if (bytes[i]! > 127) return utf8.decode(bytes);
    text += String.fromCharCode(bytes[i]!);
  }
  return text;
}

// The driver's own decoder drops a U+FEFF at the start of a string, and is slow to call for short ones.
const accessors = createRequire(import.meta.url)('@duckdb/node-api/lib/vectors/dataAccessors.js') as object;
Object.assign(accessors, { textDecoder: { decode: decodeText } });

// Garbage counts as used, so a small answer is never refused for want of memory.
const FEW_CHUNKS = 4;

type Decoder = (value: DuckDBValue) => Json;

/** With `isExact`, nothing is lost that `fromStored` needs to make SQL++ values of the JSON. */
export function decoderOf(type: SqlType, isExact = false): Decoder {
  const decode = knownDecoderOf(type, isExact);
  return (value) => (value === null ? null : decode(value));
}

function knownDecoderOf(type: SqlType, isExact: boolean): Decoder {
  const entries = (value: DuckDBValue): Record<string, DuckDBValue> => (value as DuckDBStructValue).entries;
  if (typeof type === 'object' && 'items' in type) {
    const item = decoderOf(type.items, isExact);
    return (value) => (value as DuckDBListValue).items.map(item);
  }
  if (typeof type === 'object') {
    const assemble = assemblerOf(type.shape, isExact);
    const members = leavesOf(type.shape).map((leaf) => ({
      name: leaf.sql,
      decode: decoderOf(leaf.type, isExact),
    }));
    return (value) =>
      assemble(
        members.map(({ name, decode }) => [decode(entries(value)[name]!)]),
        0,
      ) ?? null;
  }
  switch (type) {
    case 'unknown':
    case 'boolean':
    case 'string':
    case 'uuid':
      return (value) => value as Json;
    case 'double':
      // Adding zero turns -0 into 0, and JSON has no NaN or infinity.
      return (value) =>
        Number.isFinite(value) ? (value as number) + 0 : isExact ? textOfDouble(value as number) : null;
    case 'int':
      return (value) => narrow(value as bigint);
    case 'mixed':
      return (value) => readMixed(entries(value).d as number, entries(value).r as bigint);
    case 'date':
    case 'datetime':
      return (value) => formatRepeatedTime(Number((value as DuckDBTimestampValue).micros / 1000n));
    case 'point':
      return (value) => [(entries(value).x as number) + 0, (entries(value).y as number) + 0];
    case 'json':
      return (value) => parseJson(value as string);
    case 'duration':
    case 'interval':
    case 'shape':
    case 'geometry':
      throw unsupported(`A value of type ${type} in a result`);
  }
}

/** Turns chunks whose columns are the leaves of `row` into JSON. */
export function chunkDecoder(row: Value, isExact = false): (chunk: DuckDBDataChunk) => (Json | undefined)[] {
  const decoders = leavesOf(row).map(({ type }) => decoderOf(type, isExact));
  const assemble = assemblerOf(row, isExact);
  return (chunk) => {
    const columns = decoders.map((decode, i) => chunk.getColumnValues(i).map(decode));
    return Array.from({ length: chunk.rowCount }, (_, i) => assemble(columns, i));
  };
}

export function eachChunk(
  result: DuckDBMaterializedResult,
  signal: AbortSignal | undefined,
  take: (chunk: DuckDBDataChunk) => void,
): Promise<void> {
  let taken = 0;
  const takeNext = (): void => {
    signal?.throwIfAborted();
    take(result.getChunk(taken++));
  };
  return withPauses(inRuns(result.chunkCount, takeNext, 1), () => {
    if (taken > FEW_CHUNKS) requireHeap();
  });
}

export async function decodeResult(
  result: DuckDBMaterializedResult,
  row: Value,
  signal?: AbortSignal,
): Promise<Json[]> {
  const decode = chunkDecoder(row);
  const rows: Json[] = [];
  await eachChunk(result, signal, (chunk) => rows.push(...decode(chunk).map((item) => item ?? null)));
  return rows;
}
