import { compareValues, distinctItems, identityOf } from '../values/compare.js';
import { collectionLike, fieldsFrom, isUnknown, Multiset, typeError } from '../values/value.js';
import type { Value } from '../values/value.js';
import { define } from './define.js';
import type { Definition } from './define.js';

const SEES_NULL = { sees: 'null' } as const;
const MOST_ITEMS = 50_000_000;

const isSame = (a: Value, b: Value): boolean => compareValues(a, b) === 0;
const orNull = (item: Value): Value => item ?? null;

function memberOf(items: Value[]): (item: Value) => boolean {
  const identities = new Set(items.map(identityOf));
  return (item) => identities.has(identityOf(item));
}

/** A function of several collections of one kind. */
function combining(combine: (...lists: Value[][]) => Value[]): Definition {
  return define(['array', '...array'], 'array', (first, ...others) => {
    if (others.some((other) => other instanceof Multiset !== first instanceof Multiset))
      throw typeError('Arrays and multisets cannot be combined.');
    return collectionLike(first, combine(first, ...others));
  });
}

const concatenated = (lists: Value[][]): Value[] => lists.flatMap((list) => [...list]);

/** The items that occur in a number of the lists that `isWanted` takes. */
function occurring(lists: Value[][], isWanted: (count: number) => boolean): Value[] {
  const counts = new Map<unknown, number>();
  for (const identity of concatenated(lists.map(distinctItems)).map(identityOf))
    counts.set(identity, (counts.get(identity) ?? 0) + 1);
  return distinctItems(concatenated(lists)).filter((item) => isWanted(counts.get(identityOf(item))!));
}

/** A place counted from the start, or from the end if it is negative. Nothing if it lies past `last`. */
function placeIn(items: Value[], place: number, last = items.length - 1): number | undefined {
  const index = place < 0 ? items.length + place : place;
  return index >= 0 && index <= last ? index : undefined;
}

function range(start: number | bigint, end: number | bigint, step: number | bigint): Value {
  const count = (Number(end) - Number(start)) / Number(step);
  if (![start, end, step].every((number) => Number.isFinite(Number(number)))) return null;
  if (Number(step) === 0 || count < 0) return [];
  if (count > MOST_ITEMS) throw typeError(`A range can have at most ${MOST_ITEMS} items.`);
  const isWhole = [start, end, step].every((number) => typeof number === 'bigint');
  const items: Value[] = [];
  for (let at = isWhole ? start : Number(start); step > 0 ? at < end : at > end;) {
    items.push(at);
    at = typeof at === 'bigint' ? at + BigInt(step) : at + Number(step);
  }
  return items;
}

function flattened(items: Value[], depth: number): Value[] {
  return [...items].flatMap((item) =>
    Array.isArray(item) && depth !== 0 ? flattened(item, depth - 1) : [item],
  );
}

/** An object with an array for each field of the items. It is what `items[*]` gives. */
function star(items: Value[]): Value {
  const names = new Set([...items].flatMap((item) => (item instanceof Map ? [...item.keys()] : [])));
  const column = (name: string): Value[] =>
    Array.from(items, (item) => (item instanceof Map ? orNull(item.get(name)) : null));
  return names.size === 0
    ? undefined
    : fieldsFrom([...names].sort(compareValues).map((name) => [name, column(name)]));
}

export const ARRAYS = {
  len: define(['array'], 'number', (items) => BigInt(items.length)),
  multiset: define(['array'], 'array', (items) => Multiset.from(items)),
  range: define(['bigint', 'bigint'], 'array', (first, last) => range(first, last + 1n, 1n)),
  array_range: define(['number', 'number', 'number?'], 'array', (start, end, step = 1n) =>
    range(start, end, step),
  ),
  array_repeat: define(['any', 'integer'], 'array', (item, times) =>
    times < 0 ? null : Array.from({ length: times }, () => item),
  ),
  array_append: define(
    ['array', '...any'],
    'array',
    (items, ...more) => collectionLike(items, [...items, ...more]),
    SEES_NULL,
  ),
  array_prepend: define(
    ['any', '...any'],
    'array',
    (...args) => {
      const items = args.pop();
      return Array.isArray(items) ? collectionLike(items, [...args, ...items]) : null;
    },
    SEES_NULL,
  ),
  array_insert: define(
    ['array', 'integer', '...any'],
    'array',
    (items, place, ...more) => {
      const index = placeIn(items, place, items.length);
      return index === undefined ? null : collectionLike(items, items.toSpliced(index, 0, ...more));
    },
    SEES_NULL,
  ),
  array_put: define(['array', '...any'], 'array', (items, ...more) => {
    const isHeld = memberOf(items);
    return collectionLike(items, [...items, ...more.filter((item) => !isHeld(item))]);
  }),
  array_remove: define(['array', '...any'], 'array', (items, ...unwanted) => {
    const isUnwanted = memberOf(unwanted);
    return items.filter((item) => !isUnwanted(item));
  }),
  array_except: define(['array', 'array'], 'array', (items, unwanted) => {
    const isUnwanted = memberOf(unwanted);
    return items.filter((item) => !isUnwanted(item));
  }),
  array_replace: define(
    ['array', 'any', 'any', 'integer?'],
    'array',
    (items, old, replacement, most = -1) =>
      old === null
        ? null
        : items.map((item) => (most !== 0 && isSame(item, old) ? (most--, replacement) : item)),
    SEES_NULL,
  ),
  array_contains: define(['array', 'any'], 'boolean', (items, wanted) =>
    items.some((item) => isSame(item, wanted)),
  ),
  array_position: define(['array', 'any'], 'number', (items, wanted) =>
    BigInt(items.findIndex((item) => isSame(item, wanted))),
  ),
  array_binary_search: define(['array', 'any'], 'number', (items, wanted) =>
    BigInt(items.findIndex((item) => isSame(item, wanted))),
  ),
  array_reverse: define(['array'], 'array', (items) => items.slice().reverse()),
  array_sort: define(['array'], 'array', (items) => items.map(orNull).sort(compareValues)),
  array_distinct: define(['array'], 'array', (items) =>
    collectionLike(items, distinctItems(items.map(orNull))),
  ),
  array_ifnull: define(['array'], 'any', (items) => orNull(items.find((item) => !isUnknown(item)))),
  array_flatten: define(['array', 'integer'], 'array', (items, depth) =>
    collectionLike(items, flattened(items, depth)),
  ),
  array_slice: define(['array', 'integer', 'integer?'], 'array', (items, start, end = items.length) => {
    const [from, to] = [placeIn(items, start), placeIn(items, end, items.length)];
    return from === undefined || to === undefined || from > to ? null : items.slice(from, to);
  }),
  array_swap: define(['array', 'integer', 'integer'], 'array', (items, a, b) => {
    const [i, j] = [placeIn(items, a), placeIn(items, b)];
    return i === undefined || j === undefined || items instanceof Multiset
      ? null
      : items.with(i, items[j]).with(j, items[i]);
  }),
  array_move: define(['array', 'integer', 'integer'], 'array', (items, a, b) => {
    const [from, to] = [placeIn(items, a), placeIn(items, b)];
    if (from === undefined || to === undefined || items instanceof Multiset) return null;
    return items.toSpliced(from, 1).toSpliced(to, 0, items[from]);
  }),
  array_star: define(['array'], 'object', star),
  array_concat: combining((...lists) => concatenated(lists)),
  array_union: combining((...lists) => distinctItems(concatenated(lists))),
  array_intersect: combining((...lists) =>
    occurring(
      lists.toSorted((a, b) => a.length - b.length),
      (count) => count === lists.length,
    ).filter((item) => !isUnknown(item)),
  ),
  array_symdiff: combining((...lists) => occurring(lists, (count) => count === 1)),
  array_symdiffn: combining((...lists) => occurring(lists, (count) => count % 2 === 1)),
};
