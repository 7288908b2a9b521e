import { memoized, sumOf } from '../base/collections.js';
import type { Pausable } from '../base/pausable.js';
import { and, predicateText } from '../dsl/predicate.js';
import type { Predicate } from '../dsl/predicate.js';
import { arena } from './arena.js';
import { cutOf, verdictsOn } from './brush.js';
import type { Brush, Cut } from './brush.js';
import { Excerpt } from './excerpt.js';
import { filtersOf, passing } from './filter.js';
import type { PartialAggregate } from './partial.js';
import type { Leaves, Partition } from './partition.js';
import { scan } from './scan.js';
import { select } from './selection.js';
import type { Selection } from './selection.js';
import { MOST_BLOCK_ROWS } from './table.js';
import type { Block, Table } from './table.js';

/** One position of a brush on some blocks. All the charts that it filters share this work. */
export class Move {
  readonly #verdicts: Uint8Array[];
  readonly #cuts = new Map<Leaves, Cut>();
  /** Weak, since it holds blocks that a write may replace. */
  static readonly #latest = new WeakMap<Partition, WeakRef<Move>>();

  private constructor(
    private readonly partition: Partition,
    private readonly blocks: readonly Block[],
    private readonly moving: Predicate,
    private readonly dictionaryOf: Table['dictionaryOf'],
    private readonly outdated: Uint8Array | undefined,
  ) {
    this.#verdicts = partition.dimensions.map((dimension) => verdictsOn(dimension, moving, dictionaryOf));
  }

  /** `outdated` marks the buckets whose rows must be read whatever the brush. */
  static of(
    partition: Partition,
    table: Table,
    blocks: readonly Block[],
    { moving }: Brush,
    outdated?: Uint8Array,
  ): Move {
    const latest = Move.#latest.get(partition)?.deref();
    const isSame =
      latest !== undefined &&
      latest.outdated === outdated &&
      predicateText(latest.moving) === predicateText(moving) &&
      latest.blocks.length === blocks.length &&
      blocks.every((block, b) => block === latest.blocks[b]);
    if (isSame) return latest;
    const move = new Move(partition, blocks, moving, table.dictionaryOf, outdated);
    Move.#latest.set(partition, new WeakRef(move));
    return move;
  }

  cut(leaves: Leaves): Cut {
    let cut = this.#cuts.get(leaves);
    if (!cut) this.#cuts.set(leaves, (cut = cutOf(this.#verdicts, leaves.of, this.outdated)));
    return cut;
  }

  /** Adds the rows of the ragged buckets that pass the brush and `standing`. */
  *addRagged(partial: PartialAggregate, cut: Cut, standing: Predicate, columns: readonly string[]): Pausable {
    if (cut.ragged.length === 0) return;
    const excerpt = this.#excerptOf(cut);
    if (excerpt) yield* scan(partial, excerpt.blocksWith(columns), standing);
    else
      yield* scan(partial, this.blocks, and([this.moving, standing]), (block) =>
        this.partition.rowsIn(block, cut.ragged),
      );
  }

  /** Nothing if the rows are too many for one block. */
  readonly #excerptOf = memoized(({ ragged }: Cut): Excerpt | undefined => {
    const { partition, blocks, dictionaryOf } = this;
    if (sumOf(blocks, (block) => partition.countIn(block, ragged)) > MOST_BLOCK_ROWS) return undefined;
    const scope = { unnests: [], dictionaryOf };
    const filters = filtersOf(this.moving, scope);
    const parts = blocks.flatMap((block): Selection[] => {
      if (partition.countIn(block, ragged) === 0) return [];
      arena.reset();
      const passed = passing(select(block, partition.rowsIn(block, ragged)), filters, scope);
      return passed ? [{ block, indexes: [passed.indexes[0]!.slice()] }] : [];
    });
    return new Excerpt(parts);
  });
}
