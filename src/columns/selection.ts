import { arena } from './arena.js';
import { MOST_BLOCK_ROWS } from './table.js';
import type { Block } from './table.js';
import { Unfit } from './vector.js';
import type { Vector } from './vector.js';

// Unnesting one long Bag after another multiplies the rows.
const MOST_UNNESTED_ROWS = 2 ** 22;

/** Some rows of a block. */
export interface Selection {
  readonly block: Block;
  /** For each row, its record's place in the block, and then its item's place in each Bag that is unnested. */
  readonly indexes: readonly Int32Array[];
}

/** Where a value is found: its column, and which of a selection's indexes leads into that. */
export interface Slot {
  readonly column: string;
  readonly level: number;
}

const COUNTING = new Int32Array(MOST_BLOCK_ROWS).map((_, row) => row);

/** 0, 1, 2, …. Nothing may write to it. */
export const allRows = (length: number): Int32Array => COUNTING.subarray(0, length);

export const sizeOf = ({ indexes }: Selection): number => indexes[0]!.length;

export function vectorAt({ block }: Selection, { column }: Slot): Vector {
  return block.vectors.get(column)!;
}

/** Those of `rows` that are not deleted. */
export function select(block: Block, rows = allRows(block.length)): Selection {
  const { deleted } = block;
  const selection = { block, indexes: [rows] };
  if (!deleted) return selection;
  const mask = arena.bytes(rows.length);
  for (let i = 0; i < rows.length; i++) mask[i] = deleted[rows[i]!]! ^ 1;
  return masked(selection, mask);
}

/** It has no branch, so it is as quick for any share of ones. */
function compress(indexes: Int32Array, mask: Uint8Array): Int32Array {
  const kept = arena.integers(indexes.length);
  let size = 0;
  for (let i = 0; i < indexes.length; i++) {
    kept[size] = indexes[i]!;
    size += mask[i]!;
  }
  return kept.subarray(0, size);
}

export function masked({ block, indexes }: Selection, mask: Uint8Array): Selection {
  return { block, indexes: indexes.map((level) => compress(level, mask)) };
}

/** One row for each item of the Bag in `column`. */
export function unnested({ block, indexes }: Selection, column: string): Selection {
  const [rows, offsets] = [indexes[0]!, block.vectors.get(column)!.offsets!];
  let size = 0;
  for (let i = 0; i < rows.length; i++) size += offsets[rows[i]! + 1]! - offsets[rows[i]!]!;
  if (size > MOST_UNNESTED_ROWS) throw new Unfit();
  const [parents, items] = [arena.integers(size), arena.integers(size)];
  for (let i = 0, at = 0; i < rows.length; i++) {
    for (let item = offsets[rows[i]!]!, end = offsets[rows[i]! + 1]!; item < end; item++, at++) {
      parents[at] = i;
      items[at] = item;
    }
  }
  return { block, indexes: [...indexes.map((level) => take(level, parents)), items] };
}

function take(indexes: Int32Array, places: Int32Array): Int32Array {
  const taken = arena.integers(places.length);
  for (let i = 0; i < places.length; i++) taken[i] = indexes[places[i]!]!;
  return taken;
}
