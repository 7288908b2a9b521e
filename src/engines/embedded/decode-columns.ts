// Reads results by column, straight from DuckDB's vectors. The driver's own way makes an object of every value.
import { DuckDBTypeId } from '@duckdb/node-api';
import type { DuckDBDataChunk, DuckDBMaterializedResult } from '@duckdb/node-api';
import duckdb from '@duckdb/node-bindings';
import { columnOf, valueAt } from '../../base/columns.js';
import type { Column } from '../../base/columns.js';
import { getOwn } from '../../base/json.js';
import type { Json, JsonObject } from '../../base/json.js';
import { withPauses } from '../../base/pausable.js';
import { leavesOf } from '../sql/values.js';
import type { Constructed, Value } from '../sql/values.js';
import { chunkDecoder, decoderOf, eachChunk } from './decode.js';

interface ColumnReader {
  /** `first` is the row of the result at which the chunk starts. */
  read(chunk: DuckDBDataChunk, first: number): void;
  /** The column, or its values where they are yet to be coded. */
  finish(): Column | Json[];
}

type ValuesIn = (chunk: DuckDBDataChunk) => (row: number) => Json;

// A string takes four words: its length, and then up to twelve bytes of it, padded with zeros, or else a pointer.
const [STRING_WORDS, MOST_INLINE_BYTES] = [4, 12];
const MOST_SLOT_BITS = 16;
const SAFE_HIGH_WORD = 2 ** 21 - 1;

/** A vector's memory, and a bit for each row that says whether it has a value, unless all have. */
function rawVector(chunk: DuckDBDataChunk, index: number, width: number): [Int32Array, Uint8Array | null] {
  const [vector, { rowCount }] = [duckdb.data_chunk_get_vector(chunk.chunk, index), chunk];
  const { buffer, byteOffset } = duckdb.vector_get_data(vector, 4 * width * rowCount);
  const validity = duckdb.vector_get_validity(vector, 8 * Math.ceil(rowCount / 64));
  return [new Int32Array(buffer, byteOffset, width * rowCount), hasNull(validity) ? validity : null];
}

/** A materialized result has these bits even where all are set. */
function hasNull(validity: Uint8Array | null): boolean {
  for (let i = 0; validity && i < validity.length; i++) if (validity[i] !== 0xff) return true;
  return false;
}

const isNull = (validity: Uint8Array | null, row: number): boolean =>
  validity !== null && (validity[row >> 3]! & (1 << (row & 7))) === 0;

function anyReader(rows: number, valuesIn: ValuesIn): ColumnReader {
  const values = new Array<Json>(rows);
  return {
    read(chunk, first) {
      const valueOf = valuesIn(chunk);
      for (let row = 0, count = chunk.rowCount; row < count; row++) values[first + row] = valueOf(row);
    },
    finish: () => values,
  };
}

function doubleReader(rows: number, index: number): ColumnReader {
  const numbers = new Float64Array(rows);
  return {
    read(chunk, first) {
      const [{ buffer, byteOffset }, validity] = rawVector(chunk, index, 2);
      const doubles = new Float64Array(buffer, byteOffset, chunk.rowCount);
      for (let row = 0; row < doubles.length; row++)
        numbers[first + row] =
          isNull(validity, row) || !Number.isFinite(doubles[row]) ? NaN : doubles[row]! + 0;
    },
    finish: () => numbers,
  };
}

/** Converts integers of `width` words. One that a double may not hold becomes NaN. Says whether there was none. */
function convertIntegers(words: Int32Array, width: number, numbers: Float64Array, first: number): boolean {
  let areSafe = true;
  for (let row = first, at = 0; at < words.length; row++, at += width) {
    const high = words[at + 1]!;
    const sign = high >> 31;
    if ((high ^ sign) < SAFE_HIGH_WORD && (width === 2 || (words[at + 2] === sign && words[at + 3] === sign)))
      numbers[row] = high * 0x1_0000_0000 + (words[at]! >>> 0);
    else {
      numbers[row] = NaN;
      areSafe = false;
    }
  }
  return areSafe;
}

function integerReader(rows: number, index: number, width: number, valuesIn: ValuesIn): ColumnReader {
  const [numbers, large] = [new Float64Array(rows), new Map<number, Json>()];
  return {
    read(chunk, first) {
      const [words, validity] = rawVector(chunk, index, width);
      if (convertIntegers(words, width, numbers, first) && !validity) return;
      let valueOf: ReturnType<ValuesIn> | undefined;
      for (let row = 0; row < words.length / width; row++) {
        if (isNull(validity, row)) numbers[first + row] = NaN;
        else if (Number.isNaN(numbers[first + row]))
          large.set(first + row, (valueOf ??= valuesIn(chunk))(row));
      }
    },
    finish: () =>
      large.size === 0 ? numbers : Array.from(numbers, (_, row) => large.get(row) ?? valueAt(numbers, row)),
  };
}

/** A short string is looked up by its words, and so is decoded only when its slot holds another. */
function stringReader(rows: number, index: number, valuesIn: ValuesIn): ColumnReader {
  const [known, codes] = [new Map<Json, number>(), new Int32Array(rows)];
  const codeOf = (value: Json): number => known.get(value) ?? known.set(value, known.size).size - 1;
  const width = STRING_WORDS + 1;
  const bits = Math.min(MOST_SLOT_BITS, 32 - Math.clz32(rows | 1));
  const slots = new Int32Array(width << bits).fill(-1);
  return {
    read(chunk, first) {
      const [words, validity] = rawVector(chunk, index, STRING_WORDS);
      let valueOf: ReturnType<ValuesIn> | undefined;
      for (let row = 0, at = 0; at < words.length; row++, at += STRING_WORDS) {
        const length = words[at]!;
        if (isNull(validity, row) || length >>> 0 > MOST_INLINE_BYTES) {
          codes[first + row] = codeOf((valueOf ??= valuesIn(chunk))(row));
          continue;
        }
        const a = words[at + 1]!;
        const b = words[at + 2]!;
        const c = words[at + 3]!;
        const hash = Math.imul(a ^ Math.imul(b ^ Math.imul(c, 0x85ebca6b), 0xc2b2ae35), 0x9e3779b1);
        const slot = width * (hash >>> (32 - bits));
        if (slots[slot] !== length || slots[slot + 1] !== a || slots[slot + 2] !== b || slots[slot + 3] !== c)
          slots.set([length, a, b, c, codeOf((valueOf ??= valuesIn(chunk))(row))], slot);
        codes[first + row] = slots[slot + STRING_WORDS]!;
      }
    },
    finish: () => ({ codes, values: [...known.keys()] }),
  };
}

function readerOf(result: DuckDBMaterializedResult, row: Value, name: string, member: Value): ColumnReader {
  const rows = result.rowCount;
  if (member.kind !== 'scalar') {
    const decode = chunkDecoder(row);
    return anyReader(rows, (chunk) => {
      const objects = decode(chunk) as JsonObject[];
      return (i) => getOwn(objects[i]!, name) ?? null;
    });
  }
  const [index, decode] = [leavesOf(row).findIndex(({ sql }) => sql === member.sql), decoderOf(member.type)];
  const valuesIn: ValuesIn = (chunk) => {
    const vector = chunk.getColumnVector(index);
    return (i) => decode(vector.getItem(i));
  };
  switch (result.columnTypeId(index)) {
    case DuckDBTypeId.DOUBLE:
      return doubleReader(rows, index);
    case DuckDBTypeId.BIGINT:
      return integerReader(rows, index, 2, valuesIn);
    case DuckDBTypeId.HUGEINT:
      return integerReader(rows, index, 4, valuesIn);
    case DuckDBTypeId.VARCHAR:
      return stringReader(rows, index, valuesIn);
    default:
      return anyReader(rows, valuesIn);
  }
}

export async function decodeColumns(
  result: DuckDBMaterializedResult,
  row: Value,
  signal?: AbortSignal,
): Promise<Map<string, Column>> {
  const readers = (row as Constructed).members.map(
    ([name, member]) => [name, readerOf(result, row, name, member)] as const,
  );
  let first = 0;
  await eachChunk(result, signal, (chunk) => {
    for (const [, reader] of readers) reader.read(chunk, first);
    first += chunk.rowCount;
  });
  const columns = new Map<string, Column>();
  for (const [name, reader] of readers) {
    const read = reader.finish();
    columns.set(name, Array.isArray(read) ? await withPauses(columnOf(read)) : read);
  }
  return columns;
}
