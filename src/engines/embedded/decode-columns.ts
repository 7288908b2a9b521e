import type { DuckDBDataChunk, DuckDBMaterializedResult } from '@duckdb/node-api';
import duckdb from '@duckdb/node-bindings';
import { columnOf } from '../../base/columns.js';
import type { Column } from '../../base/columns.js';
import { getOwn } from '../../base/json.js';
import type { Json, JsonObject } from '../../base/json.js';
import { withPauses } from '../../base/pausable.js';
import type { Pausable } from '../../base/pausable.js';
import { isFlatList, leavesOf } from '../sql/values.js';
import type { Constructed, Value } from '../sql/values.js';
import { chunkDecoder, decoderOf, eachChunk } from './decode.js';
import { finished, vectorReader } from './vectors.js';

interface ColumnReader {
  read(chunk: DuckDBDataChunk): void;
  finish(): Pausable<Column>;
}

function jsonReader(valuesIn: (chunk: DuckDBDataChunk) => Json[], areLists: boolean): ColumnReader {
  const values: Json[] = [];
  return { read: (chunk) => values.push(...valuesIn(chunk)), finish: () => columnOf(values, areLists) };
}

function readerOf(result: DuckDBMaterializedResult, row: Value, name: string, member: Value): ColumnReader {
  if (member.kind !== 'scalar') {
    const decode = chunkDecoder(row);
    return jsonReader(
      (chunk) => decode(chunk).map((item) => getOwn(item as JsonObject, name) ?? null),
      false,
    );
  }
  const [index, decode] = [leavesOf(row).findIndex(({ sql }) => sql === member.sql), decoderOf(member.type)];
  const areLists = isFlatList(member.type);
  // An undeclared field is JSON text, which has yet to be parsed.
  const isRaw = typeof member.type === 'string' ? member.type !== 'json' : areLists;
  const reader = isRaw && vectorReader(result.columnType(index), result.rowCount);
  if (!reader) return jsonReader((chunk) => chunk.getColumnValues(index).map(decode), areLists);
  return {
    read: ({ chunk, rowCount }) => reader.read(duckdb.data_chunk_get_vector(chunk, index), 0, rowCount),
    finish: () => finished(reader),
  };
}

export async function decodeColumns(
  result: DuckDBMaterializedResult,
  row: Value,
  signal?: AbortSignal,
): Promise<Map<string, Column>> {
  const readers = (row as Constructed).members.map(
    ([name, member]) => [name, readerOf(result, row, name, member)] as const,
  );
  await eachChunk(result, signal, (chunk) => {
    for (const [, reader] of readers) reader.read(chunk);
  });
  const columns = new Map<string, Column>();
  for (const [name, reader] of readers) columns.set(name, await withPauses(reader.finish()));
  return columns;
}
