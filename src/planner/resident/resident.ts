import { sumOf } from '../../base/collections.js';
import type { Column } from '../../base/columns.js';
import type { Pausable } from '../../base/pausable.js';
import { subtract, union } from '../../base/ranges.js';
import type { Ranges, TimeRange } from '../../base/ranges.js';
import type { Dataset } from '../../dsl/registration.js';
import type { OrderTerm } from '../../sqlpp/tree.js';
import type { Need, Shape } from '../views/shape.js';
import { stillValid } from '../views/view.js';
import type { Times } from './times.js';

const MOST_PATCHES = 100;

/** The rows of one load, in time order. They never change: a write only takes time out of `valid`. */
export interface Chunk {
  readonly valid: Ranges;
  readonly times: Times;
  readonly bytes: number;
  /** Whether its load was a short one, as those after writes are. */
  readonly isPatch: boolean;
}

export type Packed<Rows> = Rows & { readonly bytes: number };

/** What a resident is filled from. The relation's first key column is the time, and it has `columns` besides. */
export interface Filling {
  readonly need: Need;
  readonly columns: readonly string[];
  /** How rows of one time are to be ordered, if that matters. */
  readonly ties: readonly OrderTerm[];
}

/** A view in this process's memory. A statement costs an engine milliseconds just to plan; this answers in less. */
export abstract class Resident<Rows extends object = object> {
  abstract readonly shape: Shape;
  /** Replaced and never changed, so a reader can hold on to them. */
  chunks: readonly (Chunk & Rows)[] = [];
  coverage: Ranges = [];
  /** The revision of the data at which `coverage` holds. */
  revision = 0;
  usedAt = performance.now();
  /** Records usually lie in time order, so an engine is asked to sort them only once they were found not to. */
  needsSorting = false;
  /** Whether its last load met far more rows than those before it had promised. */
  hasOverflowed = false;

  constructor(readonly name: string) {}

  get rows(): number {
    return sumOf(this.chunks, ({ times }) => times.length);
  }

  get bytes(): number {
    return this.rowBytes;
  }

  /** The part of its size that grows with its rows. */
  get rowBytes(): number {
    return 1000 + sumOf(this.chunks, ({ bytes }) => bytes);
  }

  abstract filling(dataset: Dataset): Filling;

  /** The columns as it keeps them, and their size. Nothing if it cannot hold them exactly. */
  abstract pack(columns: readonly Column[], length: number): Pausable<Packed<Rows> | undefined>;

  /** The last `count` rows of a range, newest first. Nothing, unless it covers all the time that decides them. */
  newest(range: TimeRange, count: number): { chunk: Chunk & Rows; row: number }[] | undefined {
    const found = [];
    for (let end = range.end; end > range.start && found.length < count;) {
      const holdsEnd = (valid: TimeRange): boolean => valid.start < end && end <= valid.end;
      const chunk = this.chunks.find(({ valid }) => valid.some(holdsEnd));
      if (!chunk) return undefined;
      const start = Math.max(range.start, chunk.valid.find(holdsEnd)!.start);
      const first = chunk.times.firstAt(start);
      for (let row = chunk.times.firstAt(end) - 1; row >= first && found.length < count; row--)
        found.push({ chunk, row });
      end = start;
    }
    return found;
  }

  outdate(ranges: Ranges, revision: number): void {
    this.revision = revision;
    if (ranges.length > 0)
      this.#hold(
        this.chunks.map((chunk) => ({ ...chunk, valid: stillValid(chunk.valid, ranges, this.shape) })),
      );
  }

  add(rows: Packed<Rows>, added: Omit<Chunk, 'bytes'>): void {
    // Patches pile up under writes. Dropped, they are loaded again as one.
    const keepsPatches = this.chunks.filter(({ isPatch }) => isPatch).length < MOST_PATCHES;
    const older = this.chunks
      .filter(({ isPatch }) => keepsPatches || !isPatch)
      .map((chunk) => ({ ...chunk, valid: subtract(chunk.valid, added.valid) }));
    this.#hold([...older, { ...added, ...rows, bytes: 500 + rows.bytes + added.times.bytes }]);
  }

  #hold(chunks: readonly (Chunk & Rows)[]): void {
    this.chunks = chunks.filter(({ valid }) => valid.length > 0);
    this.coverage = union(this.chunks.flatMap(({ valid }) => valid));
  }
}
