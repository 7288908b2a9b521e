import { arrayFor } from '../../base/columns.js';
import type { Numbers } from '../../base/columns.js';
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

export function isAscending(times: Numbers): boolean {
  for (let row = 1; row < times.length; row++) if (times[row]! < times[row - 1]!) return false;
  return true;
}

/** Each time's distance from the first of its block, if they are all whole units. */
function offsetsOf(times: Numbers, unit: number, widest: number): Numbers | undefined {
  const offsets = new (widest / unit < 2 ** 31 ? arrayFor(0, widest / unit) : Float64Array)(times.length);
  for (let row = 0; row < times.length; row++) {
    const offset = (times[row]! - times[(row >> BLOCK_BITS) << BLOCK_BITS]!) / unit;
    if (offset !== Math.floor(offset)) return undefined;
    offsets[row] = offset;
  }
  return offsets;
}

/** Ascending epoch milliseconds. Neighbours are close, so one usually takes a byte or two. */
export class Times {
  readonly length: number;
  readonly #firsts: Float64Array;
  readonly #offsets: Numbers;
  readonly #unit: number;
  readonly #steps = new Map<number, Steps>();

  constructor(times: Numbers) {
    this.length = times.length;
    this.#firsts = new Float64Array(Math.ceil(times.length / 2 ** BLOCK_BITS)).map(
      (_, block) => times[block << BLOCK_BITS]!,
    );
    const widest = this.#firsts.reduce(
      (most, first, block) =>
        Math.max(most, times[Math.min((block + 1) << BLOCK_BITS, times.length) - 1]! - first),
      0,
    );
    let offsets: Numbers | undefined;
    this.#unit = [MINUTE, SECOND, 1].find((unit) => (offsets = offsetsOf(times, unit, widest)))!;
    this.#offsets = offsets!;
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
