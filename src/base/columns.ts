import type { Json } from './json.js';
import { inRuns, LOOKUPS_IN_RUN, mapEach } from './pausable.js';
import type { Pausable } from './pausable.js';

/** Numbers in the narrowest array that holds them. An unknown one is NaN. */
export type Numbers = Uint8Array | Int16Array | Int32Array | Float64Array;

/** Each row's value as an index into `values`. */
export interface Coded {
  readonly codes: Numbers;
  readonly values: readonly Json[];
}

/** The values of one field in many rows. */
export type Column = Numbers | Coded;

// Whole numbers within a range this wide are looked up in an array, which is ten times faster than a map.
const WIDEST_TABLE = 2 ** 20;

export function isCoded(column: Column): column is Coded {
  return 'codes' in column;
}

export function lengthOf(column: Column): number {
  return (isCoded(column) ? column.codes : column).length;
}

export function valueAt(column: Column, row: number): Json {
  if (isCoded(column)) return column.values[column.codes[row]!]!;
  return Number.isNaN(column[row]) ? null : column[row]!;
}

export function* columnOf(values: readonly Json[]): Pausable<Column> {
  return values.every((value) => value === null || typeof value === 'number')
    ? new Float64Array(values.map((value) => value ?? NaN))
    : yield* codedByMap(values.length, (row) => values[row]!);
}

function* codedByMap(length: number, valueOf: (row: number) => Json): Pausable<Coded> {
  const [known, codes] = [new Map<Json, number>(), new Int32Array(length)];
  const code = (from: number, to: number): void => {
    for (let row = from; row < to; row++) {
      const value = valueOf(row);
      codes[row] = known.get(value) ?? known.set(value, known.size).size - 1;
    }
  };
  yield* inRuns(length, code, LOOKUPS_IN_RUN);
  return { codes, values: [...known.keys()] };
}

interface Bounds {
  least: number;
  most: number;
  hasUnknown: boolean;
}

/** A number that is not a 32-bit integer makes `most` infinite. */
function widenBounds(bounds: Bounds, numbers: Numbers, from: number, to: number): void {
  let { least, most, hasUnknown } = bounds;
  for (let row = from; row < to; row++) {
    const number = numbers[row]!;
    if ((number | 0) !== number) {
      if (number === number) return void (bounds.most = Infinity);
      hasUnknown = true;
    } else if (number < least) least = number;
    else if (number > most) most = number;
  }
  Object.assign(bounds, { least, most, hasUnknown });
}

function* boundsOf(numbers: Numbers): Pausable<Bounds> {
  const bounds = { least: 0, most: 0, hasUnknown: false };
  yield* inRuns(numbers.length, (from, to) => widenBounds(bounds, numbers, from, to));
  return bounds;
}

function* coded(column: Column): Pausable<Coded> {
  if (isCoded(column)) return column;
  const { least, most } = yield* boundsOf(column);
  if (most - least >= WIDEST_TABLE) return yield* codedByMap(column.length, (row) => valueAt(column, row));
  const table = new Int32Array(most - least + 2).fill(-1);
  const [codes, places] = [new (arrayFor(0, table.length))(column.length), [] as number[]];
  yield* inRuns(column.length, (from, to) =>
    numberPlaces(column.subarray(from, to), least, table, codes.subarray(from, to), places),
  );
  return { codes, values: places.map((place) => (place === 0 ? null : place + least - 1)) };
}

/** Fills `codes` through `table`, whose first place is for the unknown value. Notes the place of each new code. */
function numberPlaces(
  numbers: Numbers,
  least: number,
  table: Int32Array,
  codes: Numbers,
  places: number[],
): void {
  for (let row = 0; row < numbers.length; row++) {
    // NaN becomes 0.
    const place = (numbers[row]! - least + 1) | 0;
    if (table[place]! < 0) table[place] = places.push(place) - 1;
    codes[row] = table[place]!;
  }
}

function pairUp(codes: Numbers, next: Coded, pairs: Numbers, from: number, to: number): void {
  const [others, width] = [next.codes, next.values.length];
  for (let row = from; row < to; row++) pairs[row] = codes[row]! * width + others[row]!;
}

/** Codes each row by its values in all the columns. */
export function* codedTogether(
  columns: readonly Column[],
  length: number,
): Pausable<{ codes: Numbers; tuples: Json[][] }> {
  const [first, ...others] = yield* mapEach(columns, coded);
  if (!first) return { codes: new Uint8Array(length), tuples: [[]] };
  let [{ codes }, tuples] = [first, first.values.map((value) => [value])];
  for (const next of others) {
    const [width, before] = [next.values.length, tuples];
    const pairs = new (arrayFor(0, before.length * width))(length);
    yield* inRuns(length, (from, to) => pairUp(codes, next, pairs, from, to));
    const both = yield* coded(pairs);
    [{ codes }, tuples] = [both, []];
    const split = (pair: Json): Json[] => [
      ...before[Math.floor((pair as number) / width)]!,
      next.values[(pair as number) % width]!,
    ];
    yield* inRuns(
      both.values.length,
      (from, to) => tuples.push(...both.values.slice(from, to).map(split)),
      LOOKUPS_IN_RUN,
    );
  }
  return { codes, tuples };
}

/** The narrowest kind of array for the whole numbers from `least` to `most`. */
export function arrayFor(least: number, most: number): new (length: number) => Numbers {
  if (least >= 0 && most < 2 ** 8) return Uint8Array;
  if (least >= -(2 ** 15) && most < 2 ** 15) return Int16Array;
  return most < 2 ** 31 ? Int32Array : Float64Array;
}

export function* packed(numbers: Numbers): Pausable<Numbers> {
  const { least, most, hasUnknown } = yield* boundsOf(numbers);
  if (most === Infinity || hasUnknown) return numbers;
  const narrow = new (arrayFor(least, most))(numbers.length);
  yield* inRuns(numbers.length, (from, to) => narrow.set(numbers.subarray(from, to), from));
  return narrow;
}
