import { sumOf } from '../base/collections.js';
import type { Json } from '../base/json.js';
import { cellOf, gridOf, multipleAt } from '../dsl/grid.js';
import type { Grid } from '../dsl/grid.js';
import type { Binning, Key } from '../dsl/keys.js';
import type { FromTerm } from '../sqlpp/tree.js';
import { arena } from './arena.js';
import { Dictionary } from './dictionary.js';
import { inputsOf, slotOf } from './layout.js';
import { Pairs } from './pairs.js';
import { sizeOf, vectorAt } from './selection.js';
import type { Selection, Slot } from './selection.js';
import { classifyAll, gather, Unfit, valueOf } from './vector.js';
import type { Classifier, Vector } from './vector.js';

// The engine is better at more groups than this, and sorting them here would hold up other requests.
const MOST_GROUPS = 200_000;
const WHOLE_NUMBERS = gridOf(1);
const REMEMBERED_CELLS = 2 ** 12;

function codeCells(
  numbers: Float64Array,
  grid: Grid,
  before: number,
  table: Int32Array,
  codes: Int32Array,
): void {
  // NaN becomes 0.
  for (let i = 0; i < numbers.length; i++) codes[i] = table[(cellOf(grid, numbers[i]!) - before) | 0]!;
}

/** The values that one key takes, or one coordinate of a key that is a Point. */
class KeyCoder implements Classifier {
  readonly values = new Dictionary();
  #grid = WHOLE_NUMBERS;
  #isOnGrid = false;
  #dictionary?: Dictionary;
  /** The codes of recent cells, each in the place that its low bits name. */
  readonly #cells = new Float64Array(REMEMBERED_CELLS).fill(NaN);
  readonly #codes = new Int32Array(REMEMBERED_CELLS);

  constructor(
    readonly slot: Slot,
    private readonly binning: Binning | undefined,
  ) {}

  codesOf(vector: Vector, indexes: Int32Array): Int32Array {
    const grid = this.binning ? this.#gridFor(vector) : WHOLE_NUMBERS;
    if (grid.scale !== this.#grid.scale) this.#cells.fill(NaN);
    [this.#grid, this.#dictionary] = [grid, vector.dictionary];
    this.#isOnGrid = this.binning !== undefined || vector.divisor === 1;
    return (this.binning && this.#byCells(vector, indexes)) ?? classifyAll(vector, indexes, this);
  }

  /** Where many values fall in few cells, the cells are found in a loop of their own, and each is coded once. */
  #byCells(vector: Vector, indexes: Int32Array): Int32Array | undefined {
    if (4 * vector.top < indexes.length || vector.min > vector.max) return undefined;
    const before = cellOf(this.#grid, vector.min) - 1;
    const count = cellOf(this.#grid, vector.max) - before;
    if (4 * count > indexes.length) return undefined;
    const [table, codes] = [arena.integers(count + 1), arena.integers(indexes.length)];
    for (let i = 0; i <= count; i++) table[i] = i > 0 ? this.#codeOf(before + i) : 0;
    codeCells(gather(vector, indexes), this.#grid, before, table, codes);
    return codes;
  }

  classify(number: number): number {
    if (number !== number) return 0;
    if (!this.#isOnGrid) return this.values.codeOf(number);
    return this.#codeOf(this.binning ? cellOf(this.#grid, number) : number);
  }

  #codeOf(cell: number): number {
    const place = cell & (REMEMBERED_CELLS - 1);
    return this.#cells[place] === cell ? this.#codes[place]! : this.#remember(cell, place);
  }

  #remember(cell: number, place: number): number {
    const key = this.binning
      ? this.binning.keyAt(multipleAt(this.#grid, cell))
      : valueOf(cell, this.#dictionary);
    this.#cells[place] = cell;
    return (this.#codes[place] = this.values.codeOf(key));
  }

  #gridFor({ min, max, dictionary }: Vector): Grid {
    if (min > max) return this.#grid;
    const grid = this.binning!.grid({ start: min, end: max + 1 });
    const farthest = grid && Math.max(-min, max) + grid.scale;
    if (!grid || dictionary || Math.max(farthest!, farthest! / grid.scale) > 2 ** 52) throw new Unfit();
    return grid;
  }
}

/** Numbers the groups of some keys. It only grows, so any number of partial aggregates may share it. */
export class Groups {
  readonly #coders: readonly KeyCoder[];
  /** The groups of the first two coders, those of these and the third, and so on. */
  readonly #pairs: readonly Pairs[];
  /** For each key, the places of its coders. */
  readonly #places: readonly number[][];

  constructor(keys: readonly Key[], unnests: readonly FromTerm[]) {
    const coders: KeyCoder[] = [];
    this.#places = keys.map((key) =>
      inputsOf(key).map(({ expr }) => coders.push(new KeyCoder(slotOf(expr, unnests), key.binning)) - 1),
    );
    this.#coders = coders;
    this.#pairs = coders.slice(1).map(() => new Pairs());
  }

  get size(): number {
    return this.#sizeUpTo(this.#coders.length - 1);
  }

  get bytes(): number {
    return (
      sumOf(this.#coders, ({ values }) => values.bytes + 12 * REMEMBERED_CELLS) +
      sumOf(this.#pairs, ({ bytes }) => bytes)
    );
  }

  /** The group of each row. */
  of(selection: Selection): Int32Array {
    const codes = this.#coders.map((coder) =>
      coder.codesOf(vectorAt(selection, coder.slot), selection.indexes[coder.slot.level]!),
    );
    return this.#combined(codes, sizeOf(selection));
  }

  /** The groups of rows whose keys an engine computed. */
  ofKeys(keys: readonly (readonly Json[])[], length: number): Int32Array {
    const codes = this.#places.flatMap((places, k) =>
      places.map((place, axis) =>
        Int32Array.from(keys[k]!, (key) =>
          this.#coders[place]!.values.codeOf(Array.isArray(key) ? key[axis]! : key),
        ),
      ),
    );
    return this.#combined(codes, length);
  }

  keyOf(k: number, group: number): Json {
    const places = this.#places[k]!;
    const first = this.#valueOf(places[0]!, group);
    return places.length === 1 || first === null ? first : [first, this.#valueOf(places[1]!, group)];
  }

  #valueOf(place: number, group: number): Json {
    for (let last = this.#pairs.length; last > place; last--) group = this.#pairs[last - 1]!.firsts[group]!;
    return this.#coders[place]!.values.values[place === 0 ? group : this.#pairs[place - 1]!.seconds[group]!]!;
  }

  #sizeUpTo(place: number): number {
    return place > 0 ? this.#pairs[place - 1]!.size : (this.#coders[0]?.values.size ?? 1);
  }

  #combined(codes: readonly Int32Array[], length: number): Int32Array {
    const groups = this.#pairs.reduce(
      (before, pairs, i) =>
        pairs.numbersOf(before, this.#sizeUpTo(i), codes[i + 1]!, this.#sizeOfCoder(i + 1)),
      codes[0] ?? arena.integers(length).fill(0),
    );
    if (this.size > MOST_GROUPS) throw new Unfit();
    return groups;
  }

  #sizeOfCoder(place: number): number {
    return this.#coders[place]!.values.size;
  }
}
