import type { Json } from '../base/json.js';
import { arena } from './arena.js';
import type { Dictionary } from './dictionary.js';

/** Memory cannot do this exactly, or not in little space. The engine answers instead. */
export class Unfit extends Error {}

/** The least and the greatest known value, and whether there is an unknown one. With none known, `min > max`. */
export interface Bounds {
  readonly min: number;
  readonly max: number;
  readonly hasNull: boolean;
}

/**
 * One column of one block, as numbers: a time in milliseconds, and any other value that is no number as its code in
 * `dictionary`. Where it can, `data` holds small integers, which stand for `(base + integer * unit) / divisor`, or
 * if 0, for the unknown value. Otherwise it holds the numbers, and NaN.
 */
export interface Vector extends Bounds {
  readonly data: Uint8Array | Uint16Array | Int32Array | Float64Array;
  readonly base: number;
  readonly unit: number;
  readonly divisor: number;
  /** The greatest of the small integers. It is infinite for plain numbers. */
  readonly top: number;
  readonly dictionary: Dictionary | undefined;
  /** For a Bag, `data` holds the items. Those of a row start at its offset. */
  readonly offsets: Uint32Array | undefined;
  readonly nullBags: Uint8Array | undefined;
}

export function bytesOf({ data, offsets, nullBags }: Vector): number {
  return 200 + data.byteLength + (offsets?.byteLength ?? 0) + (nullBags?.byteLength ?? 0);
}

export function decode({ base, unit, divisor }: Vector, integer: number): number {
  return integer === 0 ? NaN : (base + integer * unit) / divisor;
}

export function numberAt(vector: Vector, index: number): number {
  return vector.top === Infinity ? vector.data[index]! : decode(vector, vector.data[index]!);
}

export function valueOf(number: number, dictionary: Dictionary | undefined): Json {
  return number !== number ? null : dictionary ? dictionary.values[number]! : number;
}

export function valueAt(vector: Vector, row: number): Json {
  const { offsets, nullBags, dictionary } = vector;
  if (!offsets) return valueOf(numberAt(vector, row), dictionary);
  if (nullBags?.[row]) return null;
  const [first, end] = [offsets[row]!, offsets[row + 1]!];
  return Array.from({ length: end - first }, (_, i) => valueOf(numberAt(vector, first + i), dictionary));
}

/** The least small integer that stands for `least` or more. It is `top + 1` if none does. */
export function integerFrom(vector: Vector, least: number): number {
  const { base, unit, divisor, top } = vector;
  let integer = Math.max(1, Math.min(top + 1, Math.ceil((least * divisor - base) / unit)));
  while (integer > 1 && decode(vector, integer - 1) >= least) integer--;
  while (integer <= top && decode(vector, integer) < least) integer++;
  return integer;
}

export function gather(
  vector: Vector,
  indexes: Int32Array,
  numbers = arena.doubles(indexes.length),
): Float64Array {
  const { data, base, unit, divisor, top, hasNull } = vector;
  if (top === Infinity) copyNumbers(data as Float64Array, indexes, numbers);
  else decodeAll(data, indexes, base, unit, divisor, numbers);
  if (hasNull && top < Infinity) markUnknown(data, indexes, numbers);
  return numbers;
}

function copyNumbers(data: Float64Array, indexes: Int32Array, numbers: Float64Array): void {
  for (let i = 0; i < indexes.length; i++) numbers[i] = data[indexes[i]!]!;
}

function decodeAll(
  data: Vector['data'],
  indexes: Int32Array,
  base: number,
  unit: number,
  divisor: number,
  numbers: Float64Array,
): void {
  for (let i = 0; i < indexes.length; i++) numbers[i] = (base + data[indexes[i]!]! * unit) / divisor;
}

function markUnknown(data: Vector['data'], indexes: Int32Array, numbers: Float64Array): void {
  for (let i = 0; i < indexes.length; i++) if (data[indexes[i]!] === 0) numbers[i] = NaN;
}

/** Gives each number, NaN among them, a whole number from 0: its group, its bucket, or whether it passes. */
export interface Classifier {
  classify(number: number): number;
}

/** Where a vector has few possible values, each is classified ahead, whether or not it occurs. */
export function classifyAll(vector: Vector, indexes: Int32Array, classifier: Classifier): Int32Array {
  if (4 * vector.top >= indexes.length) return classifyOccurring(vector, indexes, classifier);
  const classes = arena.integers(indexes.length);
  lookUp(vector.data, indexes, classifyIntegers(vector, classifier), classes);
  return classes;
}

/** Where values repeat, each is classified once. */
export function classifyOccurring(vector: Vector, indexes: Int32Array, classifier: Classifier): Int32Array {
  const classes = arena.integers(indexes.length);
  if (vector.top < 4 * indexes.length) classifyRepeating(vector, indexes, classifier, classes);
  else classifyEach(gather(vector, indexes), classifier, classes);
  return classes;
}

function classifyIntegers(vector: Vector, classifier: Classifier): Int32Array {
  const classes = arena.integers(vector.top + 1);
  for (let integer = 0; integer < classes.length; integer++)
    classes[integer] = classifier.classify(decode(vector, integer));
  return classes;
}

/** With no call in it, this loop is twice as fast as the next. */
function lookUp(data: Vector['data'], indexes: Int32Array, table: Int32Array, classes: Int32Array): void {
  for (let i = 0; i < indexes.length; i++) classes[i] = table[data[indexes[i]!]!]!;
}

function classifyRepeating(
  vector: Vector,
  indexes: Int32Array,
  classifier: Classifier,
  classes: Int32Array,
): void {
  const { data } = vector;
  const known = arena.integers(vector.top + 1).fill(-1);
  for (let i = 0; i < indexes.length; i++) {
    const integer = data[indexes[i]!]!;
    const found = known[integer]!;
    classes[i] = found >= 0 ? found : (known[integer] = classifier.classify(decode(vector, integer)));
  }
}

function classifyEach(numbers: Float64Array, classifier: Classifier, classes: Int32Array): void {
  for (let i = 0; i < numbers.length; i++) classes[i] = classifier.classify(numbers[i]!);
}

const bits = new DataView(new ArrayBuffer(8));

/** The least double above `number`, which turns an open end of a range into a closed one. */
export function nextUp(number: number): number {
  if (number === 0 || number === Infinity) return number || Number.MIN_VALUE;
  bits.setFloat64(0, number);
  bits.setBigInt64(0, bits.getBigInt64(0) + (number > 0 ? 1n : -1n));
  return bits.getFloat64(0);
}

export const nextDown = (number: number): number => -nextUp(-number);
