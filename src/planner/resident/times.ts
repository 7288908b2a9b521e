import { arrayFor } from '../../base/columns.js';
import type { Numbers } from '../../base/columns.js';
import { inRuns } from '../../base/pausable.js';
import type { Pausable } from '../../base/pausable.js';
import { floorTo } from '../../base/ranges.js';
import { MINUTE, SECOND } from '../../base/time.js';

const BLOCK_BITS = 7;
// Steps are kept only where they add little to the size of the rows.
const LEAST_ROWS_IN_STEP = 64;

/** For each step of time that has rows, its start and its first row. */
export interface Steps {
  readonly starts: readonly number[];
  readonly firsts: readonly number[];
}

function ascendsIn(times: Numbers, from: number, to: number): boolean {
  for (let row = Math.max(1, from); row < to; row++) if (times[row]! < times[row - 1]!) return false;
  return true;
}

export function* isAscending(times: Numbers): Pausable<boolean> {
  let ascends = true;
  yield* inRuns(times.length, (from, to) => (ascends &&= ascendsIn(times, from, to)));
  return ascends;
}

/** Notes each time's distance from the first of its block. Says whether they were all whole units. */
function fillOffsets(times: Numbers, unit: number, offsets: Numbers, from: number, to: number): boolean {
  for (let row = from; row < to; row++) {
    const offset = (times[row]! - times[(row >> BLOCK_BITS) << BLOCK_BITS]!) / unit;
    if (offset !== Math.floor(offset)) return false;
    offsets[row] = offset;
  }
  return true;
}

/** Ascending epoch milliseconds. Neighbours are close, so one usually takes a byte or two. */
export class Times {
  readonly length: number;
  readonly #firsts: Float64Array;
  readonly #offsets: Numbers;
  readonly #unit: number;
  readonly #steps = new Map<number, Steps>();

  private constructor(firsts: Float64Array, offsets: Numbers, unit: number) {
    [this.length, this.#firsts, this.#offsets, this.#unit] = [offsets.length, firsts, offsets, unit];
  }

  static *of(times: Numbers): Pausable<Times> {
    const firsts = new Float64Array(Math.ceil(times.length / 2 ** BLOCK_BITS)).map(
      (_, block) => times[block << BLOCK_BITS]!,
    );
    const widest = firsts.reduce(
      (most, first, block) =>
        Math.max(most, times[Math.min((block + 1) << BLOCK_BITS, times.length) - 1]! - first),
      0,
    );
    for (const unit of [MINUTE, SECOND, 1]) {
      const offsets = new (arrayFor(0, widest / unit))(times.length);
      let areWhole = true;
      yield* inRuns(times.length, (from, to) => (areWhole &&= fillOffsets(times, unit, offsets, from, to)));
      if (areWhole) return new Times(firsts, offsets, unit);
    }
    throw new Error('Times must be whole milliseconds.');
  }

  get bytes(): number {
    return this.#firsts.byteLength + this.#offsets.byteLength;
  }

  at(row: number): number {
    return this.#firsts[row >> BLOCK_BITS]! + this.#unit * this.#offsets[row]!;
  }

  /** The first row from `from` whose time is not before `time`. */
  firstAt(time: number, from = 0): number {
    if (from >= this.length || this.at(from) >= time) return from;
    // The firsts lie close together in memory, so they are searched first.
    const block = firstNotBelow(this.#firsts, time, from >> BLOCK_BITS, this.#firsts.length) - 1;
    const offset = (time - this.#firsts[block]!) / this.#unit;
    return firstNotBelow(
      this.#offsets,
      offset,
      block << BLOCK_BITS,
      Math.min(this.length, (block + 1) << BLOCK_BITS),
    );
  }

  /** The steps of this width that the rows from `first` up to `last` lie in. The earliest may begin before `first`. */
  steps(width: number, first: number, last: number): Steps {
    const most = (this.at(this.length - 1) - this.at(0)) / width;
    if (most * LEAST_ROWS_IN_STEP > this.length) return this.#findSteps(width, first, last);
    if (!this.#steps.has(width)) this.#steps.set(width, this.#findSteps(width, 0, this.length));
    const { starts, firsts } = this.#steps.get(width)!;
    const from = firstNotBelow(firsts, first + 1, 0, firsts.length) - 1;
    const to = firstNotBelow(firsts, last, from, firsts.length);
    return { starts: starts.slice(from, to), firsts: firsts.slice(from, to) };
  }

  #findSteps(width: number, first: number, last: number): Steps {
    const steps = { starts: [] as number[], firsts: [] as number[] };
    for (let row = first; row < last;) {
      const start = floorTo(this.at(row), width);
      steps.starts.push(start);
      steps.firsts.push(row);
      row = this.firstAt(start + width, row + 1);
    }
    return steps;
  }
}

function firstNotBelow(numbers: ArrayLike<number>, least: number, low: number, high: number): number {
  while (low < high) {
    const middle = (low + high) >> 1;
    if (numbers[middle]! < least) low = middle + 1;
    else high = middle;
  }
  return low;
}
