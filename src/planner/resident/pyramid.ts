import { sumOf } from '../../base/collections.js';
import type { Pausable } from '../../base/pausable.js';
import type { Fold, Rows } from './fold.js';

const FAN_OUT = 6;
const LEAST_BLOCK_ROWS = 2048;
const BLOCK_ROWS_FOR_CODE = 4;

/** Rows, with each block of them merged by code, and each few blocks again. Any run of rows is then a few pieces. */
export class Pyramid {
  /** Widest blocks first. The last block of a level may be short. */
  readonly #levels: { readonly width: number; readonly blocks: readonly Rows[] }[] = [];
  readonly #leastWidth: number;

  private constructor(
    readonly rows: Rows,
    distinctCodes: number,
  ) {
    this.#leastWidth = Math.max(LEAST_BLOCK_ROWS, BLOCK_ROWS_FOR_CODE * distinctCodes);
  }

  /** `fold` is empty and merges every state. */
  static *over(rows: Rows, fold: Fold, distinctCodes: number): Pausable<Pyramid> {
    const pyramid = new Pyramid(rows, distinctCodes);
    const [{ length }, least] = [rows.codes, pyramid.#leastWidth];
    for (let width = least; length > least && width < length * FAN_OUT; width *= FAN_OUT) {
      const blocks: Rows[] = [];
      for (let from = 0; from < length; from += width) {
        pyramid.foldInto(fold, from, Math.min(length, from + width));
        blocks.push(yield* fold.take());
        yield;
      }
      pyramid.#levels.unshift({ width, blocks });
    }
    return pyramid;
  }

  get bytes(): number {
    return sumOf([this.rows, ...this.#levels.flatMap(({ blocks }) => blocks)], ({ codes, counts, states }) =>
      sumOf([codes, counts, ...states], (numbers) => (numbers ? 100 + numbers.byteLength : 0)),
    );
  }

  /** Says how many rows it merged. */
  foldInto(fold: Fold, from: number, to: number): number {
    const [{ length }, least] = [this.rows.codes, this.#leastWidth];
    let merged = 0;
    while (from < to) {
      const level =
        from % least === 0 &&
        this.#levels.find(({ width }) => from % width === 0 && Math.min(length, from + width) <= to);
      if (level) {
        const block = level.blocks[from / level.width]!;
        fold.add(block);
        merged += block.codes.length;
        from += level.width;
      } else {
        const end = Math.min(to, from - (from % least) + least);
        fold.add(this.rows, from, end);
        merged += end - from;
        from = end;
      }
    }
    return merged;
  }
}
