import { sumOf } from '../base/collections.js';
import { arena } from './arena.js';
import { vectorOf } from './encode.js';
import { sizeOf, unnested } from './selection.js';
import type { Selection } from './selection.js';
import type { Block } from './table.js';
import { gather } from './vector.js';
import type { Vector } from './vector.js';

/** A few rows of many blocks as one block, since each block costs a scan as much as some hundred rows do. */
export class Excerpt {
  readonly #vectors = new Map<string, Vector>();
  readonly #block: Block;

  constructor(private readonly parts: readonly Selection[]) {
    const length = sumOf(parts, sizeOf);
    const vectors = this.#vectors;
    this.#block = {
      id: Symbol(),
      length,
      ranges: [],
      positions: undefined,
      vectors,
      deleted: undefined,
      liveRows: length,
    };
  }

  /** Each column is copied when it is first read. */
  blocksWith(columns: readonly string[]): Block[] {
    if (this.#block.length === 0) return [];
    for (const column of columns)
      if (!this.#vectors.has(column)) this.#vectors.set(column, this.#copy(column));
    return [this.#block];
  }

  #copy(column: string): Vector {
    const { dictionary, offsets: areBags } = this.parts[0]!.block.vectors.get(column)!;
    arena.reset();
    const items = this.parts.map((part) => (areBags ? unnested(part, column).indexes[1]! : part.indexes[0]!));
    const numbers = arena.doubles(sumOf(items, ({ length }) => length));
    let at = 0;
    for (const [p, { block }] of this.parts.entries()) {
      gather(block.vectors.get(column)!, items[p]!, numbers.subarray(at));
      at += items[p]!.length;
    }
    const vector = vectorOf(numbers, { type: 'Number', dictionary });
    return areBags ? { ...vector, ...this.#bagsOf(column) } : vector;
  }

  #bagsOf(column: string): Pick<Vector, 'offsets' | 'nullBags'> {
    const [offsets, nullBags] = [new Uint32Array(this.#block.length + 1), new Uint8Array(this.#block.length)];
    let at = 0;
    for (const { block, indexes } of this.parts) {
      const own = block.vectors.get(column)!;
      for (const row of indexes[0]!) {
        nullBags[at] = own.nullBags?.[row] ?? 0;
        offsets[at + 1] = offsets[at++]! + own.offsets![row + 1]! - own.offsets![row]!;
      }
    }
    return { offsets, nullBags };
  }
}
