import { memoized, sumOf } from '../base/collections.js';
import type { Pausable } from '../base/pausable.js';
import { and } from '../dsl/predicate.js';
import type { Predicate } from '../dsl/predicate.js';
import type { Query } from '../dsl/query.js';
import { arena } from './arena.js';
import type { Brush } from './brush.js';
import { BucketTree } from './bucket-tree.js';
import { filtersOf, passing } from './filter.js';
import { Move } from './move.js';
import { Pairs } from './pairs.js';
import { PartialAggregate } from './partial.js';
import type { Aggregation } from './partial.js';
import type { Leaves, Partition } from './partition.js';
import { aggregationsOf, scan } from './scan.js';
import { allRows, masked, select } from './selection.js';
import type { Block, Table } from './table.js';
import { Unfit } from './vector.js';

// Once writes leave this share of the rows to be read on each move, building it anew is cheaper.
const MOST_UNINDEXED = 1 / 16;
// A chart with many groups has fewer leaves, so that it has a cell for about this many rows at most.
const LEAST_ROWS_IN_CELL = 3;

/** What writes have done to a table since its index was built. */
interface Drift {
  readonly kept: readonly Block[];
  readonly added: readonly Block[];
  /** 1 for each bucket that has lost a row. */
  readonly outdated?: Uint8Array;
}

interface Indexed {
  readonly tree: BucketTree;
  readonly leaves: Leaves;
}

function* indexed(
  aggregation: Aggregation,
  partition: Partition,
  blocks: readonly Block[],
  standing: Predicate,
  mostBytes: number,
): Pausable<Indexed> {
  const { scope, groups } = aggregation;
  const [filters, pairs, cells] = [
    filtersOf(standing, scope),
    new Pairs(),
    new PartialAggregate(aggregation, 0),
  ];
  let leaves: Leaves | undefined;
  for (const block of blocks) {
    arena.reset();
    const passed = passing(select(block), filters, scope);
    if (!passed) continue;
    const { selection, buckets } = partition.bucketsOf(passed);
    const own = groups.of(selection);
    leaves ??= partition.leaves(partition.rows / LEAST_ROWS_IN_CELL / groups.size);
    if (leaves.of) replaceEach(buckets, leaves.of);
    cells.add(selection, pairs.numbersOf(own, groups.size, buckets, leaves.count), pairs.size);
    if (cells.bytes > mostBytes) throw new Unfit();
    yield;
  }
  leaves ??= partition.leaves(Infinity);
  const [buckets, groupOf] = [pairs.seconds.subarray(0, pairs.size), pairs.firsts];
  return { tree: yield* BucketTree.of({ buckets, groups: groupOf, cells }, leaves.count), leaves };
}

function replaceEach(numbers: Int32Array, table: Int32Array): void {
  for (let i = 0; i < numbers.length; i++) numbers[i] = table[numbers[i]!]!;
}

/** One chart's partial aggregates by the buckets of one field, under the filters that stand while that is brushed. */
export class BrushIndex {
  private constructor(
    readonly partition: Partition,
    private readonly groupings: readonly Indexed[],
    /** The blocks that it covers, and which of their rows were deleted then. */
    private readonly covered: ReadonlyMap<symbol, Uint8Array | undefined>,
    private readonly rows: number,
    /** Those of the table's other blocks. */
    private readonly rowsLeftOut: number,
  ) {}

  /** It covers `blocks`, and the table's other blocks are scanned on each move. */
  static *over(
    table: Table,
    blocks: readonly Block[],
    partition: Partition,
    query: Query,
    standing: Predicate,
    mostBytes: number,
  ): Pausable<BrushIndex> {
    yield* partition.extend(blocks);
    const groupings: Indexed[] = [];
    for (const aggregation of aggregationsOf(query, table.dictionaryOf))
      groupings.push(yield* indexed(aggregation, partition, blocks, standing, mostBytes));
    const rows = sumOf(blocks, ({ liveRows }) => liveRows);
    return new BrushIndex(
      partition,
      groupings,
      new Map(blocks.map(({ id, deleted }) => [id, deleted])),
      rows,
      table.rows - rows,
    );
  }

  get trees(): BucketTree[] {
    return this.groupings.map(({ tree }) => tree);
  }

  get bytes(): number {
    return sumOf(this.trees, ({ bytes }) => bytes);
  }

  /** Whether it is still worth reading for this state of its table. */
  serves(table: Table): boolean {
    return this.#driftOf(table) !== undefined;
  }

  /** Whole leaves come from the trees. The other rows, and those written since, are scanned for `columns`. */
  *read(table: Table, brush: Brush, columns: readonly string[]): Pausable<PartialAggregate[]> {
    const { kept, added, outdated } = this.#driftOf(table)!;
    const move = Move.of(this.partition, table, kept, brush, outdated);
    const partials: PartialAggregate[] = [];
    for (const { tree, leaves } of this.groupings) {
      const [partial, cut] = [new PartialAggregate(tree.aggregation), move.cut(leaves)];
      for (const [from, to] of cut.whole) tree.mergeInto(partial, from, to);
      yield* move.addRagged(partial, cut, brush.standing, columns);
      if (added.length > 0) yield* scan(partial, added, and([brush.moving, brush.standing]));
      partials.push(partial);
    }
    return partials;
  }

  readonly #driftOf = memoized(({ blocks }: Table): Drift | undefined => {
    const { covered, partition } = this;
    const kept = blocks.filter(({ id }) => covered.has(id));
    const added = blocks.filter(({ id }) => !covered.has(id));
    if (kept.length < covered.size) return undefined;
    const outdated = new Uint8Array(partition.size);
    let unindexed = sumOf(added, ({ liveRows }) => liveRows) - this.rowsLeftOut;
    for (const block of kept.filter(({ id, deleted }) => deleted !== covered.get(id))) {
      const [then, now] = [covered.get(block.id), block.deleted];
      arena.reset();
      const changed = arena.bytes(block.length);
      for (let row = 0; row < changed.length; row++) changed[row] = (then?.[row] ?? 0) ^ (now?.[row] ?? 0);
      for (const bucket of partition.bucketsOf(masked({ block, indexes: [allRows(block.length)] }, changed))
        .buckets) {
        if (!outdated[bucket]) unindexed += this.rows / partition.size;
        outdated[bucket] = 1;
      }
      if (unindexed > MOST_UNINDEXED * this.rows) return undefined;
    }
    return unindexed > MOST_UNINDEXED * this.rows
      ? undefined
      : { kept, added, outdated: outdated.includes(1) ? outdated : undefined };
  });
}
