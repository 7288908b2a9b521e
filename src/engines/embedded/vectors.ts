// Reads DuckDB's vectors straight from their memory. The driver's own way makes an object of every value.
import { DuckDBTypeId } from '@duckdb/node-api';
import type { DuckDBType } from '@duckdb/node-api';
import duckdb from '@duckdb/node-bindings';
import type { Vector } from '@duckdb/node-bindings';
import { flatColumnOf, valueAt } from '../../base/columns.js';
import type { Coded, Column, Lists, Numbers } from '../../base/columns.js';
import { narrow } from '../../base/json.js';
import type { Json } from '../../base/json.js';
import type { Pausable } from '../../base/pausable.js';
import { formatRepeatedTime } from '../../base/time.js';

/** Gathers the vectors of a result into one column. */
export interface VectorReader<C extends Column = Numbers | Coded> {
  /** Appends the entries from `from` up to `to`. */
  read(vector: Vector, from: number, to: number): void;
  finish(): C | Pausable<C>;
}

/** A bit for each entry that says whether it has a value, unless all have. */
type Validity = Uint8Array | null;

// A string takes four words: its length, and then up to twelve bytes of it, padded with zeros, or else a pointer.
const [STRING_WORDS, MOST_INLINE_BYTES] = [4, 12];
const MOST_SLOT_BITS = 16;
const SAFE_HIGH_WORD = 2 ** 21 - 1;
const WORD = 0x1_0000_0000;

function wordsOf(vector: Vector, count: number): Int32Array {
  const { buffer, byteOffset } = duckdb.vector_get_data(vector, 4 * count);
  return new Int32Array(buffer, byteOffset, count);
}

/** A materialized result has these bits even where all are set. */
function validityOf(vector: Vector, count: number): Validity {
  const validity = duckdb.vector_get_validity(vector, 8 * Math.ceil(count / 64)) as Validity;
  for (let i = 0; validity && i < validity.length; i++) if (validity[i] !== 0xff) return validity;
  return null;
}

function isNull(validity: Validity, i: number): boolean {
  return validity !== null && (validity[i >> 3]! & (1 << (i & 7))) === 0;
}

/** A typed array that grows, since the items of lists are not counted beforehand. */
class Growing<A extends Float64Array | Int32Array | Uint8Array> {
  length = 0;
  #array: A;

  constructor(
    private readonly kind: new (length: number) => A,
    capacity: number,
  ) {
    this.#array = new kind(capacity);
  }

  /** Room for `count` more. */
  extend(count: number): A {
    const full = this.#array;
    if (this.length + count > full.length) {
      this.#array = new this.kind(2 * (this.length + count));
      this.#array.set(full);
    }
    return this.#array.subarray(this.length, (this.length += count)) as A;
  }

  whole(): A {
    return this.length === this.#array.length ? this.#array : (this.#array.slice(0, this.length) as A);
  }
}

class Dictionary {
  readonly #codes = new Map<Json, number>();

  codeOf(value: Json): number {
    return this.#codes.get(value) ?? this.#codes.set(value, this.#codes.size).size - 1;
  }

  get values(): Json[] {
    return [...this.#codes.keys()];
  }
}

function markNulls(numbers: Float64Array, validity: Validity, from: number): void {
  for (let i = 0; validity && i < numbers.length; i++) if (isNull(validity, from + i)) numbers[i] = NaN;
}

/** NaN means unknown in a column, and DuckDB orders its own NaN last. Adding zero turns -0 into 0. */
function copyDoubles(doubles: Float64Array, numbers: Float64Array): void {
  for (let i = 0; i < numbers.length; i++) {
    const double = doubles[i]!;
    numbers[i] = double === double ? double + 0 : Infinity;
  }
}

function doubleReader(capacity: number): VectorReader {
  const all = new Growing(Float64Array, capacity);
  return {
    read(vector, from, to) {
      const [{ buffer, byteOffset }, numbers] = [wordsOf(vector, 2 * to), all.extend(to - from)];
      copyDoubles(new Float64Array(buffer, byteOffset + 8 * from, to - from), numbers);
      markNulls(numbers, validityOf(vector, to), from);
    },
    finish: () => all.whole(),
  };
}

/** Converts integers of `width` words. One that a double may not hold becomes NaN. Says whether there was none. */
function convertIntegers(words: Int32Array, width: number, numbers: Float64Array): boolean {
  let areSafe = true;
  for (let i = 0, at = 0; i < numbers.length; i++, at += width) {
    const high = words[at + 1]!;
    const sign = high >> 31;
    if ((high ^ sign) < SAFE_HIGH_WORD && (width === 2 || (words[at + 2] === sign && words[at + 3] === sign)))
      numbers[i] = high * WORD + (words[at]! >>> 0);
    else {
      numbers[i] = NaN;
      areSafe = false;
    }
  }
  return areSafe;
}

function bigintOf(words: Int32Array): bigint {
  const bits = words.reduceRight((high, word) => (high << 32n) + BigInt(word >>> 0), 0n);
  return BigInt.asIntN(32 * words.length, bits);
}

function integerReader(capacity: number, width: number): VectorReader {
  const [all, large] = [new Growing(Float64Array, capacity), new Map<number, Json>()];
  return {
    read(vector, from, to) {
      const [words, validity] = [wordsOf(vector, width * to).subarray(width * from), validityOf(vector, to)];
      const [first, numbers] = [all.length, all.extend(to - from)];
      const areSafe = convertIntegers(words, width, numbers);
      for (let i = 0; !areSafe && i < numbers.length; i++) {
        if (Number.isNaN(numbers[i]) && !isNull(validity, from + i))
          large.set(first + i, narrow(bigintOf(words.subarray(width * i, width * (i + 1)))));
      }
      markNulls(numbers, validity, from);
    },
    finish() {
      const numbers = all.whole();
      if (large.size === 0) return numbers;
      return flatColumnOf(Array.from(numbers, (_, i) => large.get(i) ?? valueAt(numbers, i)));
    },
  };
}

function booleanReader(capacity: number): VectorReader {
  const all = new Growing(Uint8Array, capacity);
  const values: Json[] = [false, true];
  return {
    read(vector, from, to) {
      const [codes, validity] = [all.extend(to - from), validityOf(vector, to)];
      codes.set(duckdb.vector_get_data(vector, to).subarray(from));
      for (let i = 0; validity && i < codes.length; i++)
        if (isNull(validity, from + i)) [codes[i], values[2]] = [2, null];
    },
    finish: () => ({ codes: all.whole(), values }),
  };
}

function timeReader(capacity: number): VectorReader {
  const [all, dictionary] = [new Growing(Int32Array, capacity), new Dictionary()];
  return {
    read(vector, from, to) {
      const [{ buffer, byteOffset }, validity] = [wordsOf(vector, 2 * to), validityOf(vector, to)];
      const [micros, codes] = [new BigInt64Array(buffer, byteOffset, to), all.extend(to - from)];
      for (let i = from; i < to; i++) {
        const time = isNull(validity, i) ? null : formatRepeatedTime(Number(micros[i]! / 1000n));
        codes[i - from] = dictionary.codeOf(time);
      }
    },
    finish: () => ({ codes: all.whole(), values: dictionary.values }),
  };
}

/** A short string is looked up by its words, and so is decoded only when its slot holds another. */
class StringReader implements VectorReader {
  readonly #all: Growing<Int32Array>;
  readonly #dictionary = new Dictionary();
  readonly #shift: number;
  /** In each slot, a string's words and its code. */
  readonly #slots: Int32Array;

  constructor(capacity: number) {
    const bits = Math.min(MOST_SLOT_BITS, 32 - Math.clz32(capacity | 1));
    this.#all = new Growing(Int32Array, capacity);
    this.#shift = 32 - bits;
    this.#slots = new Int32Array((STRING_WORDS + 1) << bits).fill(-1);
  }

  read(vector: Vector, from: number, to: number): void {
    const [words, validity] = [wordsOf(vector, STRING_WORDS * to), validityOf(vector, to)];
    const [codes, slots, shift] = [this.#all.extend(to - from), this.#slots, this.#shift];
    const long: number[] = [];
    for (let i = from, at = STRING_WORDS * from; i < to; i++, at += STRING_WORDS) {
      const length = words[at]!;
      if (isNull(validity, i)) codes[i - from] = this.#dictionary.codeOf(null);
      else if (length >>> 0 > MOST_INLINE_BYTES) long.push(at);
      else {
        const a = words[at + 1]!;
        const b = words[at + 2]!;
        const c = words[at + 3]!;
        const hash = Math.imul(a ^ Math.imul(b ^ Math.imul(c, 0x85ebca6b), 0xc2b2ae35), 0x9e3779b1);
        const slot = (STRING_WORDS + 1) * (hash >>> shift);
        if (
          slots[slot] !== length ||
          slots[slot + 1] !== a ||
          slots[slot + 2] !== b ||
          slots[slot + 3] !== c
        ) {
          const text = Buffer.from(words.buffer, words.byteOffset + 4 * (at + 1), length).toString();
          slots.set([length, a, b, c, this.#dictionary.codeOf(text)], slot);
        }
        codes[i - from] = slots[slot + STRING_WORDS]!;
      }
    }
    eachLongString(
      words,
      long,
      (at, text) => (codes[at / STRING_WORDS - from] = this.#dictionary.codeOf(text)),
    );
  }

  finish(): Coded {
    return { codes: this.#all.whole(), values: this.#dictionary.values };
  }
}

/** Following a pointer is dear, so strings that lie one after another in memory are fetched together. */
function eachLongString(
  words: Int32Array,
  places: readonly number[],
  take: (place: number, text: string) => void,
): void {
  const lengthAt = (at: number): number => words[at]! >>> 0;
  const distance = (from: number, to: number): number =>
    (words[to + 3]! - words[from + 3]!) * WORD + (words[to + 2]! >>> 0) - (words[from + 2]! >>> 0);
  for (let next = 0; next < places.length;) {
    const [first, start] = [next, places[next]!];
    let size = 0;
    do size += lengthAt(places[next++]!);
    while (next < places.length && distance(start, places[next]!) === size);
    const held = duckdb.get_data_from_pointer(
      words.buffer as ArrayBuffer,
      words.byteOffset + 4 * (start + 2),
      size,
    );
    const bytes = Buffer.from(held.buffer, held.byteOffset, size);
    for (let i = first, offset = 0; i < next; i++)
      take(places[i]!, bytes.toString('utf8', offset, (offset += lengthAt(places[i]!))));
  }
}

function listReader(rows: number, items: VectorReader): VectorReader<Lists> {
  const offsets = new Uint32Array(rows + 1);
  let nulls: Uint8Array | undefined;
  let row = 0;
  return {
    read(vector, from, to) {
      // An entry is a 64-bit offset into the child vector, and a 64-bit length.
      const [entries, validity] = [wordsOf(vector, 4 * to), validityOf(vector, to)];
      const child = duckdb.list_vector_get_child(vector);
      let [start, end] = [0, 0];
      for (let i = from; i < to; i++, row++) {
        const isUnknown = isNull(validity, i);
        const length = isUnknown ? 0 : entries[4 * i + 2]!;
        if (isUnknown) (nulls ??= new Uint8Array(rows))[row] = 1;
        if (length > 0 && entries[4 * i] !== end) {
          if (start < end) items.read(child, start, end);
          start = end = entries[4 * i]!;
        }
        end += length;
        offsets[row + 1] = offsets[row]! + length;
      }
      if (start < end) items.read(child, start, end);
    },
    *finish() {
      return { offsets, ...(nulls && { nulls }), items: yield* finished(items) };
    },
  };
}

export function* finished<C extends Column>(reader: Pick<VectorReader<C>, 'finish'>): Pausable<C> {
  const column = reader.finish();
  return 'next' in column ? yield* column : column;
}

function flatReader({ typeId }: DuckDBType, capacity: number): VectorReader | undefined {
  switch (typeId) {
    case DuckDBTypeId.DOUBLE:
      return doubleReader(capacity);
    case DuckDBTypeId.BIGINT:
      return integerReader(capacity, 2);
    case DuckDBTypeId.HUGEINT:
      return integerReader(capacity, 4);
    case DuckDBTypeId.BOOLEAN:
      return booleanReader(capacity);
    case DuckDBTypeId.TIMESTAMP:
      return timeReader(capacity);
    case DuckDBTypeId.VARCHAR:
      return new StringReader(capacity);
    default:
      return undefined;
  }
}

/** Nothing for a type that only the driver can read. */
export function vectorReader(type: DuckDBType, rows: number): VectorReader<Column> | undefined {
  if (type.typeId !== DuckDBTypeId.LIST) return flatReader(type, rows);
  const items = flatReader(type.valueType, rows);
  return items && listReader(rows, items);
}
