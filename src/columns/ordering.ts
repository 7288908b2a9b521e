// The inner loops of ordering in memory. A column has one value for each item.
import { compareScalars } from '../base/json.js';
import type { Json } from '../base/json.js';

export function upTo(length: number): number[] {
  const numbers: number[] = [];
  for (let i = 0; i < length; i++) numbers.push(i);
  return numbers;
}

/** `items` sorted by each of `columns` in turn, where a sign of -1 means descending. */
export function inOrder(
  items: readonly number[],
  columns: readonly (readonly Json[])[],
  signs: readonly number[],
): number[] {
  const places = upTo(items.length).sort((a, b) => {
    for (let k = 0; k < columns.length; k++) {
      const difference = compareScalars(columns[k]![a]!, columns[k]![b]!);
      if (difference !== 0) return signs[k]! * difference;
    }
    return 0;
  });
  for (let i = 0; i < places.length; i++) places[i] = items[places[i]!]!;
  return places;
}

/** The items that can be among the first `count`. Where the first sort key is a number, most cannot. */
export function contenders(
  items: number[],
  column: readonly (Json | undefined)[],
  sign: number,
  count: number,
): number[] {
  if (count === 0) return [];
  const keys = new Float64Array(items.length);
  for (let i = 0; i < keys.length; i++) {
    const key = column[i] ?? -Infinity;
    if (typeof key !== 'number') return items;
    keys[i] = sign * key;
  }
  const bar = nthLeast(keys, count);
  const kept: number[] = [];
  for (let i = 0; i < keys.length; i++) if (keys[i]! <= bar) kept.push(items[i]!);
  return kept;
}

/** Keeps twice as many as are wanted, and sorts those whenever they fill up. Soon few others get in. */
function nthLeast(keys: Float64Array, n: number): number {
  const least = new Float64Array(2 * n).fill(Infinity);
  let bar = Infinity;
  for (let i = 0, size = 0; i < keys.length; i++) {
    if (keys[i]! >= bar) continue;
    least[size++] = keys[i]!;
    if (size === least.length) bar = least.sort()[(size = n) - 1]!;
  }
  return least.sort()[n - 1]!;
}
