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

/** A list for each row: that of row `i` is `items` from `offsets[i]` up to `offsets[i + 1]`. */
export interface Lists {
  readonly offsets: Uint32Array;
  /** 1 where the row's list is unknown. Its length is then 0. */
  readonly nulls?: Uint8Array;
  readonly items: Numbers | Coded;
}

/** The values of one field in many rows. */
export type Column = Numbers | Coded | Lists;

// Whole numbers within a range this wide are looked up in an array, which is ten times faster than a map.
const WIDEST_TABLE = 2 ** 20;

export function isCoded(column: Column): column is Coded {
  return 'codes' in column;
}

export function isLists(column: Column): column is Lists {
  return 'offsets' in column;
}

export function lengthOf(column: Column): number {
  if (isLists(column)) return column.offsets.length - 1;
  return (isCoded(column) ? column.codes : column).length;
}

export function valueAt(column: Column, row: number): Json {
  if (isCoded(column)) return column.values[column.codes[row]!]!;
  if (isLists(column)) {
    const { offsets, nulls, items } = column;
    const [start, end] = [offsets[row]!, offsets[row + 1]!];
    return nulls?.[row] ? null : Array.from({ length: end - start }, (_, i) => valueAt(items, start + i));
  }
  return Number.isNaN(column[row]) ? null : column[row]!;
}

/** As JSON a point is a list of two numbers, so only a caller who knows the type can tell them apart for sure. */
export function* columnOf(values: readonly Json[], areLists = seemLists(values)): Pausable<Column> {
  return yield* areLists ? listsOf(values as readonly (Json[] | null)[]) : flatColumnOf(values);
}

function seemLists(values: readonly Json[]): boolean {
  const isAtom = (item: Json): boolean => item === null || typeof item !== 'object';
  const isPoint = (list: Json[]): boolean =>
    list.length === 2 && list.every((item) => typeof item === 'number');
  return (
    values.every((value) => value === null || (Array.isArray(value) && value.every(isAtom))) &&
    values.some((value) => value !== null && !isPoint(value as Json[]))
  );
}

function* listsOf(lists: readonly (Json[] | null)[]): Pausable<Lists> {
  const [offsets, items] = [new Uint32Array(lists.length + 1), [] as Json[]];
  yield* inRuns(lists.length, (from, to) => {
    for (let row = from; row < to; row++) {
      for (const item of lists[row] ?? []) items.push(item);
      offsets[row + 1] = items.length;
    }
  });
  const nulls = lists.includes(null) && Uint8Array.from(lists, (list) => Number(list === null));
  return { offsets, ...(nulls && { nulls }), items: yield* flatColumnOf(items) };
}

export function* flatColumnOf(values: readonly Json[]): Pausable<Numbers | Coded> {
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
  if (isLists(column)) return yield* codedByMap(lengthOf(column), (row) => valueAt(column, row));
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
