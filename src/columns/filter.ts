// Compiles a predicate to loops over vectors.
import { LRUCache } from 'lru-cache';
import { memoized, partitionPoint } from '../base/collections.js';
import { conjunctsOf, predicateText, testerOf, TESTS } from '../dsl/predicate.js';
import type { Predicate, Test } from '../dsl/predicate.js';
import type { FromTerm } from '../sqlpp/tree.js';
import { arena } from './arena.js';
import type { Dictionary } from './dictionary.js';
import { held } from './encode.js';
import { runnable, slotOf } from './layout.js';
import { masked, sizeOf, unnested, vectorAt } from './selection.js';
import type { Selection, Slot } from './selection.js';
import { classifyAll, integerFrom, nextDown, nextUp } from './vector.js';
import type { Bounds, Vector } from './vector.js';

/** How many of some rows pass. `and` takes the least of two verdicts, and `or` the greatest. */
export const [NONE, SOME, ALL] = [0, 1, 2];

const LEAST_TO_REORDER = 1000;

export interface Filter {
  /** How many Bags must be unnested before it can run. */
  readonly level: number;
  /** What follows from the bounds of each column, with no look at the rows. */
  verdict(boundsOf: (column: string) => Bounds): number;
  /** 1 for each row that passes. */
  mask(selection: Selection): Uint8Array;
  /** The rows that pass, where there is a quicker way to them than the mask. */
  keep?(selection: Selection): Selection | undefined;
  /** The share of rows that passed it last. */
  selectivity?: number;
}

/** What a query's expressions stand for. */
export interface Scope {
  readonly unnests: readonly FromTerm[];
  readonly dictionaryOf: (column: string) => Dictionary | undefined;
}

function maskBetween(vector: Vector, indexes: Int32Array, low: number, high: number): Uint8Array {
  const mask = arena.bytes(indexes.length);
  if (vector.top === Infinity) maskNumbers(vector.data as Float64Array, indexes, low, high, mask);
  else maskIntegers(vector.data, indexes, integerFrom(vector, low), integerFrom(vector, nextUp(high)), mask);
  return mask;
}

function maskNumbers(
  data: Float64Array,
  indexes: Int32Array,
  low: number,
  high: number,
  mask: Uint8Array,
): void {
  for (let i = 0; i < indexes.length; i++)
    mask[i] = +(data[indexes[i]!]! >= low) & +(data[indexes[i]!]! <= high);
}

function maskIntegers(
  data: Vector['data'],
  indexes: Int32Array,
  start: number,
  end: number,
  mask: Uint8Array,
): void {
  const [before, after] = [(start - 1) | 0, end | 0];
  for (let i = 0; i < indexes.length; i++) {
    const integer = data[indexes[i]!]!;
    // Both differences are negative just for an integer in between.
    mask[i] = ((before - integer) & (integer - after)) >>> 31;
  }
}

/** What `maskIntegers` and `masked` would give, in one pass. */
function keepIntegers(
  data: Vector['data'],
  rows: Int32Array,
  start: number,
  end: number,
  kept: Int32Array,
): number {
  const before = (start - 1) | 0;
  const after = end | 0;
  let size = 0;
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i]!;
    const integer = data[row]!;
    kept[size] = row;
    size = (size + (((before - integer) & (integer - after)) >>> 31)) | 0;
  }
  return size;
}

/** The known values from `low` to `high`, both included. */
class Between implements Filter {
  readonly level: number;

  constructor(
    readonly slot: Slot,
    readonly low: number,
    readonly high: number,
  ) {
    this.level = slot.level;
  }

  verdict(boundsOf: (column: string) => Bounds): number {
    const { min, max, hasNull } = boundsOf(this.slot.column);
    if (Math.max(min, this.low) > Math.min(max, this.high)) return NONE;
    return !hasNull && min >= this.low && max <= this.high ? ALL : SOME;
  }

  mask(selection: Selection): Uint8Array {
    return maskBetween(vectorAt(selection, this.slot), selection.indexes[this.level]!, this.low, this.high);
  }

  keep(selection: Selection): Selection | undefined {
    const [vector, rows] = [vectorAt(selection, this.slot), selection.indexes[0]!];
    if (vector.top === Infinity || selection.indexes.length > 1) return undefined;
    const kept = arena.integers(rows.length);
    const size = keepIntegers(
      vector.data,
      rows,
      integerFrom(vector, this.low),
      integerFrom(vector, nextUp(this.high)),
      kept,
    );
    return { block: selection.block, indexes: [kept.subarray(0, size)] };
  }
}

function among(slot: Slot, numbers: readonly number[]): Filter {
  if (numbers.length <= 1) return new Between(slot, numbers[0] ?? Infinity, numbers[0] ?? -Infinity);
  const sorted = Float64Array.from(numbers).sort();
  const firstFrom = (least: number): number =>
    sorted[partitionPoint(sorted.length, (i) => sorted[i]! < least)] ?? Infinity;
  const classifier = { classify: (number: number) => +(firstFrom(number) === number) };
  return {
    level: slot.level,
    verdict(boundsOf) {
      const { min, max, hasNull } = boundsOf(slot.column);
      return min > max || firstFrom(min) > max ? NONE : min === max && !hasNull ? ALL : SOME;
    },
    mask(selection) {
      const mask = arena.bytes(sizeOf(selection));
      mask.set(classifyAll(vectorAt(selection, slot), selection.indexes[slot.level]!, classifier));
      return mask;
    },
  };
}

function negation(operand: Filter): Filter {
  return {
    level: operand.level,
    verdict: (boundsOf) => ALL - operand.verdict(boundsOf),
    mask(selection) {
      const mask = operand.mask(selection);
      for (let i = 0; i < mask.length; i++) mask[i]! ^= 1;
      return mask;
    },
  };
}

function junction(kind: 'and' | 'or', operands: readonly Filter[]): Filter {
  const isAnd = kind === 'and';
  return {
    level: Math.max(0, ...operands.map(({ level }) => level)),
    verdict: (boundsOf) =>
      (isAnd ? Math.min : Math.max)(isAnd ? ALL : NONE, ...operands.map((one) => one.verdict(boundsOf))),
    mask(selection) {
      const mask = arena.bytes(sizeOf(selection)).fill(+isAnd);
      for (const operand of operands) {
        const other = arena.borrowing(() => operand.mask(selection));
        if (isAnd) for (let i = 0; i < mask.length; i++) mask[i]! &= other[i]!;
        else for (let i = 0; i < mask.length; i++) mask[i]! |= other[i]!;
      }
      return mask;
    },
  };
}

/** The rows whose Bag has an item that passes `items`, a filter of level 1. */
function withItem(slot: Slot, items: Filter): Filter {
  return {
    level: 0,
    verdict: (boundsOf) => Math.min(SOME, items.verdict(boundsOf)),
    mask({ block, indexes: [rows] }) {
      const each = unnested({ block, indexes: [rows!] }, slot.column);
      const [records, passing] = [each.indexes[0]!, items.mask(each)];
      const [byRecord, mask] = [arena.bytes(block.length).fill(0), arena.bytes(rows!.length)];
      for (let i = 0; i < records.length; i++) byRecord[records[i]!]! |= passing[i]!;
      for (let i = 0; i < mask.length; i++) mask[i] = byRecord[rows![i]!]!;
      return mask;
    },
  };
}

export function knownBags(slot: Slot): Filter {
  return {
    level: 0,
    verdict: () => SOME,
    mask(selection) {
      const [{ nullBags }, rows] = [vectorAt(selection, slot), selection.indexes[0]!];
      const mask = arena.bytes(rows.length).fill(1);
      if (nullBags) for (let i = 0; i < rows.length; i++) mask[i] = nullBags[rows[i]!]! ^ 1;
      return mask;
    },
  };
}

/** The codes that passed recent tests. A dictionary only grows, so only its new values are tested again. */
const passedBefore = memoized(() => new LRUCache<string, { tested: number; codes: number[] }>({ max: 8 }));

function codesPassing(test: Test, dictionary: Dictionary): readonly number[] {
  if (test.test === 'in' && test.type !== 'Number')
    return test.values.flatMap((value) => dictionary.find(value) ?? []);
  const [recent, text, holds] = [passedBefore(dictionary), predicateText(test), testerOf(test)!];
  const passed = recent.get(text) ?? recent.set(text, { tested: 1, codes: [] }).get(text)!;
  for (; passed.tested < dictionary.size; passed.tested++)
    if (holds(dictionary.values[passed.tested]!)) passed.codes.push(passed.tested);
  return passed.codes;
}

function ofValues(test: Test, slot: Slot, scope: Scope): Filter {
  const known = test.isBag ? knownBags(slot) : new Between(slot, -Infinity, Infinity);
  if (test.test === 'isNotNull') return known;
  if (test.test === 'isNull') return negation(known);
  if (test.test === '!=')
    return junction('and', [known, negation(ofValues({ ...test, test: 'in' }, slot, scope))]);
  if (test.test === 'hasItem')
    return withItem(slot, ofValues({ ...test, test: 'in', isBag: false }, { ...slot, level: 1 }, scope));
  const dictionary = scope.dictionaryOf(slot.column);
  if (dictionary) return among(slot, codesPassing(test, dictionary));
  const numbers = test.values.map((value) => Number(held(value, test.type)));
  const { bound } = TESTS[test.test];
  if (!bound) return among(slot, test.type === 'Number' || test.type === 'Time' ? numbers : []);
  return bound.side === 'low'
    ? new Between(slot, bound.isOpen ? nextUp(numbers[0]!) : numbers[0]!, Infinity)
    : new Between(slot, -Infinity, bound.isOpen ? nextDown(numbers[0]!) : numbers[0]!);
}

function compile(predicate: Predicate, scope: Scope): Filter {
  switch (predicate.kind) {
    case 'test':
      return ofValues(runnable(predicate), slotOf(runnable(predicate).subject, scope.unnests), scope);
    case 'not':
      return negation(compile(predicate.operand, scope));
    case 'and':
      return junction('and', filtersOf(predicate, scope));
    case 'or':
      return junction(
        'or',
        predicate.operands.map((operand) => compile(operand, scope)),
      );
  }
}

/** A filter for each conjunct. The bounds on one value make a single one. */
export function filtersOf(predicate: Predicate, scope: Scope): Filter[] {
  const filters: Filter[] = [];
  for (const filter of conjunctsOf(predicate).map((conjunct) => compile(conjunct, scope))) {
    const isAlike = (other: Filter): other is Between =>
      other instanceof Between &&
      other.level === filter.level &&
      other.slot.column === (filter as Between).slot.column;
    const other = filter instanceof Between && filters.find(isAlike);
    if (!other) filters.push(filter);
    else
      filters[filters.indexOf(other)] = new Between(
        filter.slot,
        Math.max(filter.low, other.low),
        Math.min(filter.high, other.high),
      );
  }
  return filters;
}

/** The rows that pass `filters`, with the Bags of `scope` unnested. Nothing if none do. It puts selective filters first. */
export function passing(selection: Selection, filters: Filter[], { unnests }: Scope): Selection | undefined {
  const { vectors } = selection.block;
  const boundsOf = (column: string): Bounds => vectors.get(column)!;
  const open: Filter[] = [];
  for (const filter of filters) {
    const verdict = filter.verdict(boundsOf);
    if (verdict === NONE) return undefined;
    if (verdict === SOME) open.push(filter);
  }
  const isLarge = sizeOf(selection) >= LEAST_TO_REORDER;
  for (let level = 0; level <= unnests.length; level++) {
    if (level > 0) selection = unnested(selection, slotOf(unnests[level - 1]!.expr, []).column);
    for (const filter of open) {
      const before = sizeOf(selection);
      if (filter.level !== level || before === 0) continue;
      selection = filter.keep?.(selection) ?? masked(selection, filter.mask(selection));
      filter.selectivity = sizeOf(selection) / before;
    }
  }
  if (isLarge) filters.sort((a, b) => (a.selectivity ?? 1) - (b.selectivity ?? 1));
  return sizeOf(selection) > 0 ? selection : undefined;
}
