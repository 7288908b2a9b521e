import { sumOf } from '../base/collections.js';
import { valueAt } from '../base/columns.js';
import type { Column } from '../base/columns.js';
import { compareScalars } from '../base/json.js';
import type { Json } from '../base/json.js';
import { inRuns } from '../base/pausable.js';
import type { Pausable } from '../base/pausable.js';
import { textOf } from '../dsl/fields.js';
import type { Field } from '../dsl/fields.js';
import { cellOf, multipleAt } from '../dsl/grid.js';
import type { Grid } from '../dsl/grid.js';
import { keyColumn } from '../dsl/grouping.js';
import type { Query } from '../dsl/query.js';
import { arena } from './arena.js';
import { cutOf, verdictsOn } from './brush.js';
import type { Brush, Dimension } from './brush.js';
import { BucketTree } from './bucket-tree.js';
import { Dictionary } from './dictionary.js';
import { held } from './encode.js';
import { SOME } from './filter.js';
import { slotOf, unnestsOf } from './layout.js';
import { imported, PartialAggregate, rowsIn } from './partial.js';
import type { Aggregation } from './partial.js';
import { aggregationsOf } from './scan.js';
import { nextDown, Unfit } from './vector.js';

const MOST_BUCKETS = 2 ** 16;
const ROWS_IN_RUN = 4096;

type Result = ReadonlyMap<string, Column>;

/** How an engine cuts one column into buckets: by the cells of a grid, or with none, by value. */
export interface Bucketing {
  readonly field: Field;
  readonly grid?: Grid;
}

/** The values of a column from `start` up to `end`. */
export interface Edge {
  readonly field: Field;
  readonly start: number;
  readonly end: number;
}

interface Axis extends Dimension, Bucketing {
  /** The bucket of each key, as its code. */
  readonly keys: Dictionary;
}

const isNumeric = ({ type }: Field): boolean => type === 'Number' || type === 'Time';

function* axisOf({ field, grid }: Bucketing, columns: readonly [Column, number][]): Pausable<Axis> {
  const found = new Set<Json>();
  for (const [column, length] of columns)
    yield* inRuns(length, (from, to) => {
      for (let row = from; row < to; row++) found.add(valueAt(column, row));
    });
  if (found.size > MOST_BUCKETS) throw new Unfit();
  const keys = new Dictionary();
  for (const key of [...found].sort(compareScalars)) keys.codeOf(key);
  const buckets = keys.values.map((key, code) => {
    if (key === null) return { min: Infinity, max: -Infinity, hasNull: true };
    const min = isNumeric(field) ? Number(held(key, field.type)) : code;
    if (!(Math.abs(min) < 2 ** 52)) throw new Unfit();
    return { min, max: grid ? nextDown(endOf(grid, min)) : min, hasNull: false };
  });
  return { field, grid, column: textOf(field.expr), buckets, keys };
}

const endOf = (grid: Grid, start: number): number => multipleAt(grid, cellOf(grid, start) + 1);

/** A brush index whose buckets an engine computed. It has no rows, so the engine also reads a brush's ragged ends. */
export class EngineIndex {
  private constructor(
    private readonly axes: readonly Axis[],
    readonly trees: readonly BucketTree[],
  ) {}

  /** `results` has one for each grouping of the query, with a further key for each of `bucketings`. */
  static *of(
    query: Query,
    bucketings: readonly Bucketing[],
    results: readonly Result[],
  ): Pausable<EngineIndex> {
    const { groupings } = query.groups!.summary;
    const bucketColumn = (g: number, d: number): Column =>
      results[g]!.get(keyColumn(groupings[g]!.keys.length + d))!;
    const axes: Axis[] = [];
    for (const [d, bucketing] of bucketings.entries())
      axes.push(
        yield* axisOf(
          bucketing,
          results.map((result, g) => [bucketColumn(g, d), rowsIn(result)]),
        ),
      );
    const size = axes.reduce((product, { buckets }) => product * buckets.length, 1);
    if (size > 4 * MOST_BUCKETS) throw new Unfit();

    const measured = groupings.flatMap(({ states }) =>
      states.flatMap(({ of }) => (of && !isNumeric(of) ? of : [])),
    );
    const dictionaries = new Map(
      measured.map(({ expr }) => [slotOf(expr, unnestsOf(query.rows)).column, new Dictionary()]),
    );
    const trees: BucketTree[] = [];
    for (const [g, aggregation] of aggregationsOf(query, (column) => dictionaries.get(column)).entries()) {
      const length = rowsIn(results[g]!);
      const all = {
        buckets: new Int32Array(length),
        groups: new Int32Array(length),
        cells: new PartialAggregate(aggregation, length),
      };
      yield* importing(aggregation, results[g]!, (rows, groups, cells) => {
        all.groups.set(groups, rows[0]);
        all.cells.merge(rows, cells, 0);
        for (let d = axes.length - 1; d >= 0; d--) {
          const [{ keys }, column] = [axes[d]!, bucketColumn(g, d)];
          for (const row of rows)
            all.buckets[row] = all.buckets[row]! * keys.size + keys.find(valueAt(column, row))!;
        }
      });
      trees.push(yield* BucketTree.of(all, size));
    }
    return new EngineIndex(axes, trees);
  }

  get bytes(): number {
    return sumOf(this.trees, ({ bytes }) => bytes) + sumOf(this.axes, ({ keys }) => 2 * keys.bytes);
  }

  /** The buckets that the brush takes only a part of. */
  edgesOf(brush: Brush): Edge[] {
    return this.#verdicts(brush).flatMap((verdicts, d) => {
      const { field, grid, buckets } = this.axes[d]!;
      const ragged = grid ? buckets.filter((_, b) => verdicts[b] === SOME) : [];
      return ragged.map(({ min }) => ({ field, start: min, end: endOf(grid!, min) }));
    });
  }

  /** `ragged` has each grouping over the rows that pass the brush and lie in one of its edges, if it has any. */
  *read(brush: Brush, ragged: readonly Result[]): Pausable<PartialAggregate[]> {
    const { whole } = cutOf(this.#verdicts(brush));
    const partials: PartialAggregate[] = [];
    for (const [g, tree] of this.trees.entries()) {
      const partial = new PartialAggregate(tree.aggregation);
      for (const [from, to] of whole) tree.mergeInto(partial, from, to);
      if (ragged[g]) {
        yield* importing(tree.aggregation, ragged[g], (_, groups, cells) => {
          partial.reserve(tree.aggregation.groups.size);
          partial.merge(groups, cells, 0);
        });
      }
      partials.push(partial);
    }
    return partials;
  }

  #verdicts(brush: Brush): Uint8Array[] {
    return this.axes.map((axis) =>
      verdictsOn(axis, brush.moving, () => (isNumeric(axis.field) ? undefined : axis.keys)),
    );
  }
}

function importing(
  aggregation: Aggregation,
  result: Result,
  take: (rows: Int32Array, groups: Int32Array, cells: PartialAggregate) => void,
): Pausable {
  const run = (from: number, to: number): void => {
    arena.reset();
    const rows = new Int32Array(to - from).map((_, i) => from + i);
    const { groups, cells } = imported(aggregation, result, rows);
    take(rows, groups, cells);
  };
  return inRuns(rowsIn(result), run, ROWS_IN_RUN);
}
