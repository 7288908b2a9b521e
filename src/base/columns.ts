import type { Json } from './json.js';
import { inRuns, LOOKUPS_IN_RUN } from './pausable.js';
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
