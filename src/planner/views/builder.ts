import { randomBytes } from 'node:crypto';
import { sumOf } from '../../base/collections.js';
import { alignedOutward, hull, overlap, subtract } from '../../base/ranges.js';
import type { Ranges } from '../../base/ranges.js';
import { Catalog } from '../../catalog/catalog.js';
import type { ChangeLog } from '../../catalog/change-log.js';
import { newestPart, recordsIn } from '../../catalog/statistics.js';
import { keyColumn } from '../../dsl/grouping.js';
import { hasKeyword } from '../../dsl/predicate.js';
import type { Draft, Engine, Snapshot } from '../../engines/engine.js';
import { ascending, call, path, scan, select, variable } from '../../sqlpp/build.js';
import type { Expr } from '../../sqlpp/tree.js';
import { relationOf } from './router.js';
import type { Reader, Router } from './router.js';
import { coverageUnit, dependenciesOf, subqueryFor } from './definition.js';
import type { Subquery, ViewDefinition } from './definition.js';
import { saveView, definitionOf, stillValid, viewNamed } from './view.js';
import type { Segment, View } from './view.js';

const SAMPLE_RECORDS = 200_000;
// A view must be this much smaller than what it is made from. A keyword also saves reading the text.
const MOST_ROWS = { rollup: 0.5, subset: 0.25, keyword: 0.5 };
// Each segment is one more branch in every query, so small ones are merged.
const SMALL_SEGMENT_ROWS = 100_000;
const LARGEST_MERGE_ROWS = 8_000_000;

export function isKeywordSubset({ kind, filter }: ViewDefinition): boolean {
  return kind === 'subset' && hasKeyword(filter);
}

export function isSmallEnough(definition: ViewDefinition, rows: number, inputRows: number): boolean {
  return rows <= inputRows * MOST_ROWS[isKeywordSubset(definition) ? 'keyword' : definition.kind];
}

/** The segments worth rewriting as one: the smallest, while the next is not much larger than they are together. */
export function segmentsToMerge({ segments }: View): Segment[] {
  const picked: Segment[] = [];
  for (const segment of segments.toSorted((a, b) => a.rows - b.rows)) {
    const rows = sumOf(picked, (other) => other.rows);
    if (segment.rows > 2 * rows + SMALL_SEGMENT_ROWS && picked.length > 0) break;
    if (rows + segment.rows <= LARGEST_MERGE_ROWS) picked.push(segment);
  }
  return picked.length > 1 ? picked : [];
}

/** Computes views from one snapshot, through whatever views it already has. */
export class Builder {
  readonly snapshot: Snapshot;
  readonly catalog: Catalog;
  readonly router: Router;

  constructor(
    reader: Reader,
    readonly signal: AbortSignal,
  ) {
    ({ snapshot: this.snapshot, catalog: this.catalog, router: this.router } = reader);
  }

  subquery(definition: ViewDefinition): Subquery {
    return subqueryFor(definition, this.catalog.dataset(definition.dataset));
  }

  records(definition: ViewDefinition, ranges: Ranges): number {
    return recordsIn(this.catalog.statistics(definition.dataset), ranges);
  }

  /** About how many rows must be read to compute `subquery` over `ranges`. */
  work(subquery: Subquery, ranges: Ranges): number {
    return this.router.work(subquery, this.router.route(subquery, ranges));
  }

  /** The newest of `ranges`, in whole units of the view, that takes about `work` rows to compute. */
  newest(definition: ViewDefinition, ranges: Ranges, work: number): Ranges {
    const subquery = this.subquery(definition);
    const reads = this.router.route(subquery, ranges);
    const part = newestPart(hull(ranges)!, work, (range) => this.router.work(subquery, reads, range));
    return overlap(ranges, alignedOutward([part], coverageUnit(definition)));
  }

  relation(subquery: Subquery, ranges: Ranges): Expr {
    return relationOf(subquery, this.router.route(subquery, ranges));
  }

  /** Tries the newest records, so that a view that would be too large is refused before it costs much. */
  async looksSmallEnough(definition: ViewDefinition, ranges: Ranges): Promise<boolean> {
    const sample = this.newest(definition, ranges, SAMPLE_RECORDS);
    const [rows] = await this.snapshot.query(
      select(call('count'), { from: [scan(this.relation(this.subquery(definition), sample), 'p')] }),
      this.signal,
    );
    return isSmallEnough(
      definition,
      rows as number,
      definition.kind === 'rollup'
        ? this.work(this.subquery(definition), sample)
        : this.records(definition, sample),
    );
  }

  draft(definition: ViewDefinition, ranges: Ranges): Promise<Draft> {
    const relation = this.relation(this.subquery(definition), ranges);
    const inTimeOrder = select(variable('p'), {
      from: [scan(relation, 'p')],
      orderBy: [ascending(path('p', keyColumn(0)))],
    });
    return this.snapshot.draft(definition.kind === 'rollup' ? inTimeOrder : relation, this.signal);
  }
}

/** A draft of `view` over `ranges`, as of `catalog`. */
export interface Built {
  readonly view: View;
  readonly ranges: Ranges;
  readonly draft: Draft;
  readonly catalog: Catalog;
  readonly millis: number;
}

/** Adds a segment to its view, without the time that writes have touched since it was computed. */
export async function install(
  engine: Engine,
  log: ChangeLog,
  { view, ranges, draft, catalog, millis }: Built,
): Promise<void> {
  const definition = definitionOf(view);
  const published = await draft.publish();
  await engine.transact(async (transaction) => {
    const now = new Catalog(transaction);
    const dependencies = dependenciesOf(definition);
    const valid = stillValid(
      ranges,
      log.between(catalog.revision(), now.revision(), dependencies),
      definition,
    );
    const dataset = `dewberry.segment_${randomBytes(8).toString('hex')}`;
    transaction.adopt(dataset, published);

    // A declared view may have been dropped or redefined meanwhile.
    const current =
      viewNamed(transaction, view.name) ??
      (view.declaredAs === undefined ? { ...view, segments: [] } : undefined);
    if (!current || (current.shape !== view.shape && view.declaredAs !== undefined) || valid.length === 0)
      return transaction.drop(dataset);

    const records = recordsIn(catalog.statistics(definition.dataset), ranges);
    const segments = [{ dataset, valid, rows: draft.rows, bytes: published.bytes, records }];
    for (const older of current.segments) {
      const left = subtract(older.valid, valid);
      if (left.length > 0) segments.push({ ...older, valid: left });
      else await transaction.drop(older.dataset);
    }
    saveView(transaction, { ...current, segments, buildMillis: current.buildMillis + millis });
  });
}
