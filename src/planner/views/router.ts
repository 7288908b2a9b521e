import { sumOf } from '../../base/collections.js';
import { ALL_TIME, alignedInward, overlap, subtract, union } from '../../base/ranges.js';
import type { Ranges, TimeRange } from '../../base/ranges.js';
import type { Catalog } from '../../catalog/catalog.js';
import { recordsIn } from '../../catalog/statistics.js';
import { keyColumn, stateColumn } from '../../dsl/grouping.js';
import type { Input } from '../../dsl/grouping.js';
import { whereOf } from '../../dsl/predicate.js';
import { inputOf, rangesExpr } from '../../dsl/translate.js';
import type { Snapshot } from '../../engines/engine.js';
import { allOf, datasetNamed, path, scan, select } from '../../sqlpp/build.js';
import type { Expr, Select } from '../../sqlpp/tree.js';
import { matchRollup, matchSubset, ROLLED, ROLLED_TIME } from './match.js';
import type { RollupMatch } from './match.js';
import type { Subquery, ViewDefinition } from './definition.js';
import { definitionOf } from './view.js';
import type { View } from './view.js';

// Up to this many ranges get a scan each, which skips all that lies between them. More share one scan.
const SEPARATE_RANGES = 3;

/** A segment of a view, or a result that one request keeps for itself. */
export interface Source {
  readonly view?: string;
  readonly definition: ViewDefinition;
  readonly collection: Expr;
  readonly valid: Ranges;
  /** Its rows for each record that it stands for. */
  readonly density: number;
}

/** Where a subquery is read over some time. With no source, that is the dataset itself. */
export interface Read {
  readonly source?: Source;
  readonly ranges: Ranges;
  /** Records to compute the part from; or else rows of a rollup, which are pieces of the part already. */
  readonly input?: (ranges: Ranges) => Input;
  readonly rolled?: RollupMatch;
}

type Match = Omit<Read, 'ranges'> & { readonly source: Source };

export function sourcesOf(view: View): Source[] {
  return view.segments.map(({ dataset, valid, rows, records }) => ({
    view: view.name,
    definition: definitionOf(view),
    collection: datasetNamed(dataset),
    valid,
    density: rows / Math.max(records, 1),
  }));
}

/** `range`, run out to the ends of time where no record lies beyond it, so that its last bin counts as whole. */
export function widened(range: TimeRange, span: TimeRange): Ranges {
  if (range.start >= range.end) return [];
  return [
    {
      start: range.start <= span.start ? ALL_TIME.start : range.start,
      end: range.end >= span.end ? ALL_TIME.end : range.end,
    },
  ];
}

/** Splits the time of a subquery among the views that are valid for it, smallest first, and leaves the rest to the dataset. */
export class Router {
  constructor(
    private readonly catalog: Catalog,
    private sources: readonly Source[],
  ) {}

  add(source: Source): void {
    this.sources = [...this.sources, source];
  }

  route(subquery: Subquery, ranges?: Ranges): Read[] {
    const { rows } = subquery;
    const { span } = this.catalog.statistics(rows.dataset.name);
    // Ranges are widened beyond the known records, where others may since have written.
    const known = (some: Ranges): Ranges => (span && this.catalog.isShared ? overlap(some, [span]) : some);
    const fromDataset = (some: Ranges): Read => ({
      ranges: some,
      input: (within) => inputOf(rows, known(within)),
    });
    if (!span || !rows.time) return [fromDataset(ranges ?? union([rows.range]))];

    let left = ranges ?? widened(rows.range, span);
    const withRecords = (some: Ranges): Ranges =>
      some.filter(({ start, end }) => start < span.end && end > span.start);
    const reads: Read[] = [];
    for (const { source, ...how } of this.#matches(subquery, span)) {
      const taken = alignedInward(
        overlap(left, source.valid),
        source.definition.kind === 'rollup' ? source.definition.grain : 1,
      );
      left = subtract(left, taken);
      if (withRecords(taken).length > 0) reads.push({ source, ranges: withRecords(taken), ...how });
    }
    left = withRecords(left);
    return left.length > 0 || reads.length === 0 ? [...reads, fromDataset(left)] : reads;
  }

  /** About how many rows `reads` go through within `range`. */
  work({ rows }: Subquery, reads: readonly Read[], range = ALL_TIME): number {
    const statistics = this.catalog.statistics(rows.dataset.name);
    return sumOf(
      reads,
      ({ source, ranges }) => (source?.density ?? 1) * recordsIn(statistics, overlap(ranges, [range])),
    );
  }

  #matches(subquery: Subquery, span: TimeRange): Match[] {
    const matches = this.sources.flatMap((source): Match[] => {
      const { definition } = source;
      if (definition.dataset !== subquery.rows.dataset.name) return [];
      if (definition.kind === 'subset') {
        const filter = matchSubset(subquery, definition);
        const input = (ranges: Ranges): Input =>
          inputOf({ ...subquery.rows, filter: filter! }, ranges, source.collection);
        return filter ? [{ source, input }] : [];
      }
      const rolled = matchRollup(subquery, definition, span);
      return rolled ? [{ source, rolled }] : [];
    });
    return matches.sort((a, b) => a.source.density - b.source.density);
  }
}

/** What one snapshot is read through. */
export interface Reader {
  readonly snapshot: Snapshot;
  readonly catalog: Catalog;
  readonly router: Router;
}

/** The input of `reads`, when they are one scan of records. */
export function soleInput(reads: readonly Read[]): Input | undefined {
  const [{ input, ranges }] = reads as [Read];
  return reads.length === 1 && ranges.length <= 1 ? input?.(ranges) : undefined;
}

/** The merged relation of a subquery. */
export function relationOf(subquery: Subquery, reads: readonly Read[]): Select {
  const sole = soleInput(reads);
  return sole ? subquery.part.compute(sole) : subquery.part.merge(piecesOf(subquery, reads));
}

function piecesOf({ part }: Subquery, reads: readonly Read[]): Select[] {
  return reads.flatMap(({ source, ranges, input, rolled }) => {
    if (rolled) return [rolledPiece(source!.collection, rolled, ranges)];
    const scans = ranges.length <= SEPARATE_RANGES ? ranges.map((range) => [range]) : [ranges];
    return scans.map((some) => part.compute(input!(some)));
  });
}

function rolledPiece(collection: Expr, { keys, states, residual }: RollupMatch, ranges: Ranges): Select {
  const columns = [
    ...keys.map((expr, i) => ({ expr, as: keyColumn(i) })),
    ...states.map((state, i) => ({ expr: path(ROLLED, stateColumn(state)), as: stateColumn(i) })),
  ];
  return select(columns, {
    from: [scan(collection, ROLLED)],
    where: allOf([rangesExpr(ROLLED_TIME, ranges), whereOf(residual)]),
  });
}
