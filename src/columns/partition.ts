import { sumOf } from '../base/collections.js';
import type { Pausable } from '../base/pausable.js';
import { textOf } from '../dsl/fields.js';
import type { Field } from '../dsl/fields.js';
import { arena } from './arena.js';
import type { Dimension } from './brush.js';
import { accumulate } from './bucket-tree.js';
import { partsOf } from './layout.js';
import { allRows, masked, unnested } from './selection.js';
import type { Selection } from './selection.js';
import type { Block, Table } from './table.js';
import { classifyAll, classifyOccurring, nextUp, numberAt } from './vector.js';
import type { Classifier } from './vector.js';

const MOST_BUCKETS = 4096;
const SAMPLES_IN_BUCKET = 16;
// The edge of a box runs through many buckets, so a grid has more of them.
const GRID_FACTOR = 10;
const GUIDE_CELLS = 2 ** 14;

function sampleOf({ blocks, rows }: Table, column: string, size: number): Float64Array {
  const sample: number[] = [];
  for (const { vectors, length } of blocks) {
    const vector = vectors.get(column)!;
    const count = Math.min(vector.data.length, Math.ceil((size * length) / rows));
    for (let i = 0; i < count; i++)
      sample.push(numberAt(vector, Math.floor((i * vector.data.length) / count)));
  }
  return Float64Array.from(sample.filter((number) => number === number)).sort();
}

/** Each bucket starts at an edge. Few values get a bucket each, and so does any that would fill one. */
function edgesOf(sample: Float64Array, count: number): number[] {
  const isFew = new Set(sample).size <= count;
  const share = isFew ? 0 : sample.length / count;
  const edges: number[] = [];
  for (let first = 0, end = 0, filled = Infinity; first < sample.length; first = end) {
    while (sample[end] === sample[first]) end++;
    const isHeavy = end - first >= Math.max(share, SAMPLES_IN_BUCKET * (isFew ? 8 : 1));
    if (filled >= share || isHeavy) {
      edges.push(sample[first]!);
      filled = 0;
    }
    if (isHeavy) edges.push(nextUp(sample[first]!));
    filled += end - first;
  }
  return edges;
}

/** Cuts a column into buckets of about equal size. The first is for the unknown value. */
class Axis implements Dimension, Classifier {
  readonly buckets: { min: number; max: number; hasNull: boolean }[];
  readonly #edges: Float64Array;
  /** For each of some equal cells between the outer edges, a bucket from which to search. */
  readonly #guide = new Int32Array(GUIDE_CELLS + 1);
  readonly #origin: number;
  readonly #scale: number;

  constructor(
    readonly column: string,
    edges: readonly number[],
  ) {
    this.#edges = Float64Array.from([-Infinity, -Infinity, ...edges, Infinity]);
    this.buckets = Array.from({ length: edges.length + 2 }, (_, b) => ({
      min: Infinity,
      max: -Infinity,
      hasNull: b === 0,
    }));
    this.#origin = edges[0] ?? 0;
    this.#scale = GUIDE_CELLS / Math.max(edges.at(-1)! - this.#origin || 1, 1e-300);
    for (const edge of edges) this.#guide[this.#cellOf(edge) + 1]!++;
    this.#guide[0] = 1;
    accumulate(this.#guide);
  }

  classify(number: number): number {
    if (number !== number) return 0;
    const cell = this.#cellOf(number);
    let low = this.#guide[cell]!;
    for (let high = this.#guide[cell + 1]!; low < high;) {
      const middle = (low + high + 1) >> 1;
      if (this.#edges[middle]! <= number) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  /** As `classify`, and notes the number in its bucket's bounds. Those only widen, so they stay true of older blocks. */
  readonly widening: Classifier = {
    classify: (number) => {
      const bucket = this.classify(number);
      const bounds = this.buckets[bucket]!;
      if (number < bounds.min) bounds.min = number;
      if (number > bounds.max) bounds.max = number;
      return bucket;
    },
  };

  #cellOf(number: number): number {
    return Math.max(0, Math.min(GUIDE_CELLS - 1, (number - this.#origin) * this.#scale)) | 0;
  }
}

/** A block's rows in the order of their buckets, from the bucket `first` on. Without `rows`, that is their own order. */
interface Order {
  readonly first: number;
  readonly starts: Int32Array;
  readonly rows?: Uint16Array;
}

function countEach(buckets: Int32Array, counts: Int32Array): void {
  for (let i = 0; i < buckets.length; i++) counts[buckets[i]!]!++;
}

function areAscending(buckets: Int32Array): boolean {
  for (let i = 1; i < buckets.length; i++) if (buckets[i]! < buckets[i - 1]!) return false;
  return true;
}

function scatter(records: Int32Array, buckets: Int32Array, next: Int32Array, rows: Uint16Array): void {
  for (let i = 0; i < buckets.length; i++) rows[next[buckets[i]!]!++] = records[i]!;
}

function orderOf(records: Int32Array, buckets: Int32Array, count: number, isOneEach: boolean): Order {
  const starts = arena.integers(count + 1).fill(0);
  countEach(buckets, starts.subarray(1));
  accumulate(starts);
  const first = Math.max(0, starts.lastIndexOf(0));
  const own = starts.slice(first, starts.indexOf(buckets.length) + 1);
  const rows = isOneEach && areAscending(buckets) ? undefined : new Uint16Array(records.length);
  if (rows) scatter(records, buckets, starts, rows);
  return { first, starts: own, rows };
}

function bucketsFrom({ first, starts, rows }: Order, { block, indexes }: Selection): Int32Array {
  const [byRow, buckets] = [arena.integers(block.length), arena.integers(indexes[0]!.length)];
  for (let b = 0; b < starts.length - 1; b++) {
    const end = starts[b + 1]!;
    if (!rows) byRow.fill(first + b, starts[b], end);
    else for (let at = starts[b]!; at < end; at++) byRow[rows[at]!] = first + b;
  }
  if (indexes.length === 1 && buckets.length === block.length) return byRow;
  for (let i = 0, own = indexes[0]!; i < own.length; i++) buckets[i] = byRow[own[i]!]!;
  return buckets;
}

/** The units that an index keeps partial aggregates by. Without `of`, each bucket is one. */
export interface Leaves {
  readonly count: number;
  readonly of?: Int32Array;
}

/** The rows of a table by their buckets of one field. All the brush indexes on that field share it. */
export class Partition {
  readonly dimensions: readonly Axis[];
  readonly size: number;
  /** The rows of the table that its edges were chosen for. */
  readonly rows: number;
  readonly #orders = new Map<symbol, Order>();
  readonly #leaves: Leaves[] = [];

  constructor(
    table: Table,
    private readonly field: Field,
    bucketRows: number,
  ) {
    const columns = partsOf(field).map(({ expr }) => textOf(expr));
    const wanted = Math.min(MOST_BUCKETS, Math.max(2, table.rows / bucketRows));
    const count = columns.length > 1 ? Math.sqrt(GRID_FACTOR * wanted) : wanted;
    this.dimensions = columns.map(
      (column) => new Axis(column, edgesOf(sampleOf(table, column, SAMPLES_IN_BUCKET * wanted), count)),
    );
    this.size = this.dimensions.reduce((size, { buckets }) => size * buckets.length, 1);
    this.rows = table.rows;
  }

  get bytes(): number {
    const own = sumOf(this.dimensions, ({ buckets }) => 4 * GUIDE_CELLS + 80 * buckets.length);
    return (
      own +
      sumOf(this.#orders.values(), ({ starts, rows }) => 200 + starts.byteLength + (rows?.byteLength ?? 0))
    );
  }

  has({ id }: Block): boolean {
    return this.#orders.has(id);
  }

  /** Takes in those of `blocks` that are new. */
  *extend(blocks: readonly Block[]): Pausable {
    for (const block of blocks) {
      if (this.has(block)) continue;
      arena.reset();
      const { selection, buckets } = this.bucketsOf({ block, indexes: [allRows(block.length)] }, true);
      this.#orders.set(block.id, orderOf(selection.indexes[0]!, buckets, this.size, !this.field.isBag));
      yield;
    }
  }

  /** The buckets themselves if they are about as few as `wanted`. Otherwise neighbours are joined, twice as many each time. */
  leaves(wanted: number): Leaves {
    const most = wanted * (this.dimensions.length > 1 ? GRID_FACTOR : 1);
    const [width, height = 1] = this.dimensions.map(({ buckets }) => buckets.length) as [number, number?];
    const along = (length: number, shift: number): number => ((length - 1) >> shift) + 1;
    let shift = 0;
    while (along(width, shift) * along(height, shift) > Math.max(1, most)) shift++;
    const leafOf = (_: number, bucket: number): number =>
      (Math.floor(bucket / width) >> shift) * along(width, shift) + ((bucket % width) >> shift);
    return (this.#leaves[shift] ??= {
      count: along(width, shift) * along(height, shift),
      of: shift > 0 ? new Int32Array(this.size).map(leafOf) : undefined,
    });
  }

  /** The bucket of each row. For a Bag, a row comes once for each bucket that one of its items is in. */
  bucketsOf(given: Selection, widens = false): { selection: Selection; buckets: Int32Array } {
    const { isBag } = this.field;
    const order = this.#orders.get(given.block.id);
    // For many rows, reading the order backwards is quicker than classifying them.
    if (order && !isBag && 8 * given.indexes[0]!.length > given.block.length)
      return { selection: given, buckets: bucketsFrom(order, given) };
    const selection = isBag ? unnested(given, this.dimensions[0]!.column) : given;
    const indexes = selection.indexes.at(isBag ? -1 : 0)!;
    const [buckets, down] = this.dimensions.map((axis) => {
      const vector = selection.block.vectors.get(axis.column)!;
      return widens ? classifyOccurring(vector, indexes, axis.widening) : classifyAll(vector, indexes, axis);
    }) as [Int32Array, Int32Array?];
    const width = this.dimensions[0]!.buckets.length;
    if (down) for (let i = 0; i < down.length; i++) buckets[i]! += width * down[i]!;
    if (!isBag) return { selection, buckets };
    const offsets = selection.block.vectors.get(this.dimensions[0]!.column)!.offsets!;
    const firsts = firstInBucket(selection.indexes[0]!, indexes, offsets, buckets, this.size);
    const kept = masked(
      { ...selection, indexes: [...given.indexes.map((_, level) => selection.indexes[level]!), buckets] },
      firsts,
    ).indexes;
    return { selection: { block: given.block, indexes: kept.slice(0, -1) }, buckets: kept.at(-1)! };
  }

  countIn(block: Block, buckets: readonly number[]): number {
    const { first, starts } = this.#orders.get(block.id)!;
    let count = 0;
    for (let i = 0; i < buckets.length; i++) {
      const place = buckets[i]! - first;
      if (place >= 0 && place + 1 < starts.length) count += starts[place + 1]! - starts[place]!;
    }
    return count;
  }

  /** The rows of `block` in some buckets. */
  rowsIn(block: Block, buckets: readonly number[]): Int32Array {
    const { first, starts, rows } = this.#orders.get(block.id)!;
    const found = arena.integers(starts[starts.length - 1]!);
    let size = 0;
    for (const bucket of buckets) {
      if (bucket < first || bucket - first + 1 >= starts.length) continue;
      const end = starts[bucket - first + 1]!;
      if (rows) for (let at = starts[bucket - first]!; at < end; at++) found[size++] = rows[at]!;
      else for (let at = starts[bucket - first]!; at < end; at++) found[size++] = at;
    }
    return found.subarray(0, size);
  }
}

/** Marks each item that is the first of its Bag in its bucket. */
function firstInBucket(
  records: Int32Array,
  items: Int32Array,
  offsets: Uint32Array,
  buckets: Int32Array,
  count: number,
): Uint8Array {
  const [mask, lastSeenAt] = [arena.bytes(items.length), arena.integers(count).fill(-1)];
  for (let i = 0; i < items.length; i++) {
    mask[i] = +(lastSeenAt[buckets[i]!]! < i - (items[i]! - offsets[records[i]!]!));
    lastSeenAt[buckets[i]!] = i;
  }
  return mask;
}
