import { arena } from './arena.js';

// Up to this many possible pairs have a place each. More are hashed.
const MOST_PLACES = 2 ** 23;

const hash = (a: number, b: number): number => Math.imul(Math.imul(a, 0x85ebca6b) ^ b, 0x9e3779b1);
const powerOfTwoFrom = (least: number): number => 2 ** Math.ceil(Math.log2(Math.max(1, least)));

/** Numbers pairs of whole numbers in the order in which they are first seen. */
export class Pairs {
  size = 0;
  /** The two halves of each pair, by its number. */
  firsts: Int32Array = new Int32Array(16);
  seconds: Int32Array = new Int32Array(16);
  /** Each pair's number plus one. */
  #table = new Int32Array();
  /** The first halves that a row of the table has room for, or 0 if the table is hashed. */
  #width = 0;

  get bytes(): number {
    return 2 * this.firsts.byteLength + this.#table.byteLength;
  }

  /** The halves are below `width` and `height`, which never shrink. */
  numbersOf(firsts: Int32Array, width: number, seconds: Int32Array, height: number): Int32Array {
    this.#reserve(this.size + firsts.length, width, height);
    const numbers = arena.integers(firsts.length);
    if (this.#width > 0) this.#place(firsts, seconds, numbers);
    else this.#hash(firsts, seconds, numbers);
    return numbers;
  }

  #reserve(most: number, width: number, height: number): void {
    if (most > this.firsts.length) {
      const grown = (halves: Int32Array): Int32Array => {
        const larger = new Int32Array(powerOfTwoFrom(most));
        larger.set(halves);
        return larger;
      };
      [this.firsts, this.seconds] = [grown(this.firsts), grown(this.seconds)];
    }
    const places = powerOfTwoFrom(width) * powerOfTwoFrom(height);
    const [wantedWidth, length] =
      places <= MOST_PLACES ? [powerOfTwoFrom(width), places] : [0, powerOfTwoFrom(2 * most)];
    if (wantedWidth === this.#width && length <= this.#table.length) return;
    const { size, firsts, seconds } = this;
    [this.#table, this.#width, this.size] = [new Int32Array(length), wantedWidth, 0];
    const known = [firsts.subarray(0, size), seconds.subarray(0, size), new Int32Array(size)] as const;
    if (wantedWidth > 0) this.#place(...known);
    else this.#hash(...known);
  }

  #add(first: number, second: number): number {
    this.firsts[this.size] = first;
    this.seconds[this.size] = second;
    return ++this.size;
  }

  #place(firsts: Int32Array, seconds: Int32Array, numbers: Int32Array): void {
    const [table, width] = [this.#table, this.#width | 0];
    for (let i = 0; i < numbers.length; i++) {
      const place = seconds[i]! * width + firsts[i]!;
      numbers[i] = (table[place]! || (table[place] = this.#add(firsts[i]!, seconds[i]!))) - 1;
    }
  }

  #hash(firsts: Int32Array, seconds: Int32Array, numbers: Int32Array): void {
    const table = this.#table;
    const [last, shift] = [table.length - 1, Math.clz32(table.length) + 1];
    for (let i = 0; i < numbers.length; i++) {
      const first = firsts[i]!;
      const second = seconds[i]!;
      let place = hash(first, second) >>> shift;
      for (
        let at;
        (at = table[place]! - 1) >= 0 && (this.firsts[at] !== first || this.seconds[at] !== second);
      )
        place = (place + 1) & last;
      numbers[i] = (table[place] ||= this.#add(first, second)) - 1;
    }
  }
}
