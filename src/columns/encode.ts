// Turns the columns of a result into vectors.
import { memoized } from '../base/collections.js';
import { isCoded, isLists } from '../base/columns.js';
import type { Coded, Column, Lists, Numbers } from '../base/columns.js';
import type { Json } from '../base/json.js';
import { MINUTE, SECOND } from '../base/time.js';
import type { ScalarType } from '../dsl/registration.js';
import { arena } from './arena.js';
import type { Dictionary } from './dictionary.js';
import { Unfit } from './vector.js';
import type { Bounds, Vector } from './vector.js';

const MOST_DIVISOR = 1e6;
// Times often fall on whole minutes or seconds.
const UNITS = [MINUTE, SECOND];

/** A column of numbers has a whole one beyond 2^53, and so needs a dictionary. */
export class NeedsDictionary extends Unfit {}

export interface Encoding {
  readonly type: ScalarType;
  readonly isBag?: boolean;
  readonly dictionary?: Dictionary;
}

/** A value as memory holds it: a time is in milliseconds. */
export function held(value: Json, type: ScalarType): Json {
  return type === 'Time' && typeof value === 'string' ? Date.parse(value) : value;
}

function numberOf(value: Json, { type, dictionary }: Encoding): number {
  if (value === null) return NaN;
  if (
    typeof value === 'object' ||
    (typeof value === 'number' && !(Math.abs(value) <= Number.MAX_SAFE_INTEGER))
  )
    throw new Unfit();
  if (dictionary) return dictionary.codeOf(value);
  if (typeof value === 'bigint') throw new NeedsDictionary();
  return held(value, type) as number;
}

/** The number of each of a result's own codes, as far as it was needed yet. */
const recoded = memoized(({ values }: Coded) => new Float64Array(values.length).fill(Infinity));

/** The numbers at `indexes`, where -1 gives the unknown value. */
export function numbersOf(column: Numbers | Coded, indexes: Int32Array, encoding: Encoding): Float64Array {
  const numbers = arena.doubles(indexes.length);
  const given = isCoded(column) ? column.codes : column;
  for (let i = 0; i < indexes.length; i++) numbers[i] = indexes[i]! < 0 ? NaN : given[indexes[i]!]!;
  if (isCoded(column)) recode(numbers, recoded(column), (code) => numberOf(column.values[code]!, encoding));
  else if (encoding.dictionary)
    numbers.set(numbers.map((number) => numberOf(number === number ? number : null, encoding)));
  return numbers;
}

function recode(numbers: Float64Array, known: Float64Array, numberAt: (code: number) => number): void {
  for (let i = 0; i < numbers.length; i++) {
    if (numbers[i] !== numbers[i]) continue;
    const code = numbers[i]! | 0;
    numbers[i] = known[code] === Infinity ? (known[code] = numberAt(code)) : known[code]!;
  }
}

/** With the least power of ten that makes every number whole. Past `MOST_DIVISOR`, none does. */
function measure(numbers: Float64Array): Bounds & { divisor: number } {
  let [min, max, hasNull, divisor] = [Infinity, -Infinity, false, 1];
  for (let i = 0; i < numbers.length; i++) {
    const number = numbers[i]!;
    if (number < min) min = number;
    if (number > max) max = number;
    if (Math.floor(number) === number) continue;
    if (number !== number) hasNull = true;
    else
      while (divisor <= MOST_DIVISOR && Math.floor(number * divisor + 0.5) / divisor !== number)
        divisor *= 10;
  }
  return { min, max, hasNull, divisor };
}

function areMultiples(numbers: Float64Array, unit: number): boolean {
  for (let i = 0; i < numbers.length; i++)
    if (Math.floor(numbers[i]! / unit) * unit < numbers[i]!) return false;
  return true;
}

function toIntegers(numbers: Float64Array, base: number, unit: number, divisor: number): Int32Array {
  const integers = arena.integers(numbers.length);
  const scale = 1 / unit;
  // NaN becomes 0.
  for (let i = 0; i < numbers.length; i++) integers[i] = ((numbers[i]! * divisor - base) * scale + 0.5) | 0;
  return integers;
}

export function vectorOf(numbers: Float64Array, { type, dictionary }: Encoding): Vector {
  const { min, max, hasNull, divisor } = measure(numbers);
  const magnitude = Math.max(0, -min, max);
  if (magnitude > Number.MAX_SAFE_INTEGER) throw new Unfit();
  const unit = (type === 'Time' && UNITS.find((some) => areMultiples(numbers, some))) || 1;
  const base = min > max ? 0 : Math.round(min * divisor) - unit;
  const top = min > max ? 0 : (Math.round(max * divisor) - base) / unit;
  const isPlain = divisor > MOST_DIVISOR || top >= 2 ** 30 || magnitude * divisor > 2 ** 50;
  const Integers = top < 2 ** 8 ? Uint8Array : top < 2 ** 16 ? Uint16Array : Int32Array;
  const data = isPlain ? numbers.slice() : new Integers(toIntegers(numbers, base, unit, divisor));
  const [offsets, nullBags] = [undefined, undefined];
  return {
    data,
    base,
    unit,
    divisor,
    top: isPlain ? Infinity : top,
    min,
    max,
    hasNull,
    dictionary,
    offsets,
    nullBags,
  };
}

function bagsOf({ offsets: given, nulls, items }: Lists, rows: Int32Array, encoding: Encoding): Vector {
  const [offsets, nullBags] = [new Uint32Array(rows.length + 1), new Uint8Array(rows.length)];
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i]!;
    nullBags[i] = row < 0 ? 1 : (nulls?.[row] ?? 0);
    offsets[i + 1] = offsets[i]! + (row < 0 ? 0 : given[row + 1]! - given[row]!);
  }
  const indexes = arena.integers(offsets[rows.length]!);
  for (let i = 0; i < rows.length; i++)
    for (let at = offsets[i]!, end = offsets[i + 1]!; at < end; at++)
      indexes[at] = given[rows[i]!]! + at - offsets[i]!;
  const vector = vectorOf(numbersOf(items, indexes, encoding), encoding);
  return { ...vector, offsets, nullBags: nullBags.includes(1) ? nullBags : undefined };
}

/** The values of `column` in `rows`, where -1 gives the unknown value. */
export function encode(column: Column, rows: Int32Array, encoding: Encoding): Vector {
  arena.reset();
  if (isLists(column)) return bagsOf(column, rows, encoding);
  const numbers = numbersOf(column, rows, encoding);
  if (!encoding.isBag) return vectorOf(numbers, encoding);
  // A column in which every Bag is unknown does not show that it is one of lists.
  if (numbers.some((number) => number === number)) throw new Unfit();
  return bagsOf(
    { offsets: new Uint32Array(), items: numbers },
    arena.integers(rows.length).fill(-1),
    encoding,
  );
}
