import { partitionPoint, sumOf } from '../base/collections.js';
import { overlap } from '../base/ranges.js';
import type { Ranges } from '../base/ranges.js';
import type { Dictionary } from './dictionary.js';
import { bytesOf, numberAt } from './vector.js';
import type { Vector } from './vector.js';

/** The rows of a block are numbered in 16 bits. */
export const MOST_BLOCK_ROWS = 2 ** 16;

/** Some rows, with a vector for each column. Their values never change; a write only marks rows as deleted. */
export interface Block {
  /** The same for the same rows in the same order. */
  readonly id: symbol;
  readonly length: number;
  /** The positions that it was loaded for. A position is a record's serial number or else its time. */
  readonly ranges: Ranges;
  /** Each row's position, ascending. Without it, they count up from the start of `ranges`. */
  readonly positions: Vector | undefined;
  /** By the text of the column's expression. */
  readonly vectors: ReadonlyMap<string, Vector>;
  readonly deleted: Uint8Array | undefined;
  readonly liveRows: number;
}

export function positionAt({ positions, ranges }: Block, row: number): number {
  return positions ? numberAt(positions, row) : ranges[0]!.start + row;
}

function withoutPositions(block: Block, positions: Ranges): Block {
  const rowAt = (position: number): number =>
    partitionPoint(block.length, (row) => positionAt(block, row) < position);
  let { deleted, liveRows } = block;
  for (const { start, end } of overlap(block.ranges, positions)) {
    for (let row = rowAt(start), last = rowAt(end); row < last; row++) {
      if (deleted?.[row]) continue;
      if (deleted === block.deleted) deleted = deleted?.slice() ?? new Uint8Array(block.length);
      deleted![row] = 1;
      liveRows--;
    }
  }
  return deleted === block.deleted ? block : { ...block, deleted, liveRows };
}

/** One state of some rows in memory. */
export class Table {
  readonly rows: number;
  /** It does not keep the blocks alive. */
  readonly dictionaryOf: (column: string) => Dictionary | undefined;
  readonly #isWhole = new Map<string, boolean>();

  constructor(readonly blocks: readonly Block[] = []) {
    this.rows = sumOf(blocks, ({ liveRows }) => liveRows);
    const dictionaries = new Map<string, Dictionary | undefined>();
    for (const { vectors } of blocks)
      for (const [column, { dictionary }] of vectors) dictionaries.set(column, dictionary);
    this.dictionaryOf = dictionaries.get.bind(dictionaries);
  }

  get bytes(): number {
    const columns = new Set(this.blocks.flatMap(({ vectors }) => [...vectors.keys()]));
    return (
      sumOf(
        this.blocks,
        ({ positions, deleted }) => 500 + (positions ? bytesOf(positions) : 0) + (deleted?.length ?? 0),
      ) + sumOf(columns, (column) => this.vectorBytes(column) + (this.dictionaryOf(column)?.bytes ?? 0))
    );
  }

  vectorBytes(column: string): number {
    return sumOf(this.blocks, ({ vectors }) => (vectors.has(column) ? bytesOf(vectors.get(column)!) : 0));
  }

  /** Whether every block has the column. */
  has(column: string): boolean {
    if (!this.#isWhole.has(column))
      this.#isWhole.set(
        column,
        this.blocks.every(({ vectors }) => vectors.has(column)),
      );
    return this.#isWhole.get(column)!;
  }

  /** With `blocks` in place of the rows at `positions`. */
  replacing(positions: Ranges, blocks: readonly Block[] = []): Table {
    if (positions.length === 0) return this;
    const left = this.blocks
      .map((block) => withoutPositions(block, positions))
      .filter(({ liveRows }) => liveRows > 0);
    return new Table([...left, ...blocks]);
  }

  keeping(isKept: (column: string) => boolean): Table {
    return new Table(
      this.blocks.map((block) => ({
        ...block,
        vectors: new Map([...block.vectors].filter(([column]) => isKept(column))),
      })),
    );
  }
}
