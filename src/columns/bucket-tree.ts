import { sumOf } from '../base/collections.js';
import { inRuns } from '../base/pausable.js';
import type { Pausable } from '../base/pausable.js';
import { PartialAggregate } from './partial.js';

const FAN_OUT = 8;

/** Cells in the order of their nodes. Those of a node begin at its start, and have one group each. */
interface Level {
  readonly starts: Int32Array;
  readonly groups: Int32Array;
  readonly cells: PartialAggregate;
}

/** Cells in no order, each with its bucket and its group. */
export interface Cells {
  readonly buckets: Int32Array;
  readonly groups: Int32Array;
  readonly cells: PartialAggregate;
}

/** Turns counts, each one place after its own, into starts. */
export function accumulate(starts: Int32Array): void {
  for (let i = 1; i < starts.length; i++) starts[i]! += starts[i - 1]!;
}

function* leavesOf({ buckets, groups, cells }: Cells, bucketCount: number): Pausable<Level> {
  const starts = new Int32Array(bucketCount + 1);
  yield* inRuns(buckets.length, (from, to) => {
    for (let cell = from; cell < to; cell++) starts[buckets[cell]! + 1]!++;
  });
  accumulate(starts);
  const leaves = {
    starts,
    groups: new Int32Array(buckets.length),
    cells: new PartialAggregate(cells.aggregation, buckets.length),
  };
  const next = starts.slice();
  yield* inRuns(buckets.length, (from, to) => {
    const places = new Int32Array(to - from);
    for (let cell = from; cell < to; cell++)
      leaves.groups[(places[cell - from] = next[buckets[cell]!]!++)] = groups[cell]!;
    leaves.cells.merge(places, cells, from);
  });
  return leaves;
}

function* levelAbove(below: Level): Pausable<Level> {
  const { aggregation } = below.cells;
  const starts = new Int32Array(Math.ceil((below.starts.length - 1) / FAN_OUT) + 1);
  const [groups, cells] = [new Int32Array(below.groups.length), new PartialAggregate(aggregation, 0)];
  // The latest cell of each group. One before the node's start belongs to an earlier node.
  const cellOf = new Int32Array(aggregation.groups.size).fill(-1);
  let size = 0;
  for (let node = 0; node < starts.length - 1; node++) {
    const [first, end] = [
      below.starts[node * FAN_OUT]!,
      below.starts[node * FAN_OUT + FAN_OUT] ?? below.groups.length,
    ];
    const [places, start] = [new Int32Array(end - first), size];
    for (let i = 0; i < places.length; i++) {
      const group = below.groups[first + i]!;
      if (cellOf[group]! < start) groups[(cellOf[group] = size++)] = group;
      places[i] = cellOf[group]!;
    }
    cells.reserve(size);
    cells.merge(places, below.cells, first);
    starts[node + 1] = size;
    yield;
  }
  cells.trim(size);
  return { starts, groups: groups.slice(0, size), cells };
}

/** Partial aggregates by bucket, merged again by runs of buckets. Any run is then a few nodes, for any kind of state. */
export class BucketTree {
  private constructor(private readonly levels: readonly Level[]) {}

  static *of(cells: Cells, bucketCount: number): Pausable<BucketTree> {
    const levels = [yield* leavesOf(cells, bucketCount)];
    while (levels.at(-1)!.starts.length > FAN_OUT + 1) levels.push(yield* levelAbove(levels.at(-1)!));
    return new BucketTree(levels);
  }

  get aggregation(): PartialAggregate['aggregation'] {
    return this.levels[0]!.cells.aggregation;
  }

  get cellCount(): number {
    return this.levels[0]!.groups.length;
  }

  get bytes(): number {
    const own = sumOf(
      this.levels,
      ({ starts, groups, cells }) => starts.byteLength + groups.byteLength + cells.bytes,
    );
    return own + this.aggregation.groups.bytes;
  }

  /** Adds the buckets from `from` up to `to`. */
  mergeInto(partial: PartialAggregate, from: number, to: number): void {
    const merge = ({ starts, groups, cells }: Level, first: number, end: number): void => {
      if (starts[first]! < starts[end]!)
        partial.merge(groups.subarray(starts[first], starts[end]), cells, starts[first]!);
    };
    for (const level of this.levels) {
      const [first, end] = [Math.ceil(from / FAN_OUT), Math.floor(to / FAN_OUT)];
      if (first >= end || level === this.levels.at(-1)) return merge(level, from, to);
      merge(level, from, first * FAN_OUT);
      merge(level, end * FAN_OUT, to);
      [from, to] = [first, end];
    }
  }
}
