import { alignedOutward, ALL_TIME, overlap, union } from '../base/ranges.js';
import type { Ranges } from '../base/ranges.js';
import { recordsIn } from '../catalog/statistics.js';
import { hasKeyword, predicateText } from '../dsl/predicate.js';
import { listsNewestFew } from '../dsl/query.js';
import type { Query } from '../dsl/query.js';
import type { Draft, Kept } from '../engines/engine.js';
import type { Expr } from '../sqlpp/tree.js';
import type { Planner } from './planner.js';
import { subsetFilter, subsetFor } from './views/candidates.js';
import { coverageUnit, subqueryFor, subqueriesOf } from './views/definition.js';
import type { Subquery, Subset } from './views/definition.js';
import { relationOf, widened } from './views/router.js';

export interface SharedScan<K extends Kept = Draft> {
  readonly definition: Subset;
  readonly ranges: Ranges;
  readonly draft: K;
  readonly records: number;
  readonly millis: number;
}

/** Where several groupings would each search the dataset for the same keywords, searches once for them all. */
export async function shareScan<K extends Kept>(
  planner: Planner,
  queries: readonly Query[],
  keep: (search: Expr) => Promise<K>,
  within = ALL_TIME,
): Promise<SharedScan<K> | undefined> {
  const { catalog, router, state } = planner;
  const searches = new Map<string, Subquery[]>();
  for (const query of queries) {
    const { rows } = query;
    // A server reads whole records anyway, so the fields of a listing come at little cost.
    if (
      !(query.groups || (catalog.isShared && listsNewestFew(query))) ||
      !rows.time ||
      !hasKeyword(rows.filter)
    )
      continue;
    for (const subquery of subqueriesOf(query)) {
      const filter = subsetFilter(subquery);
      const unserved = router.route(subquery).filter(({ source }) => !source);
      if (!hasKeyword(filter) || router.work(subquery, unserved) < state.thresholds.sharedScanRows) continue;
      const name = JSON.stringify([rows.dataset.name, predicateText(filter)]);
      searches.set(name, [...(searches.get(name) ?? []), subquery]);
    }
  }
  const [subqueries = []] = [...searches.values()].sort((a, b) => b.length - a.length);
  if (subqueries.length < 2) return undefined;

  const started = performance.now();
  const definition = subsetFor(subqueries, subsetFilter(subqueries[0]!));
  const statistics = catalog.statistics(definition.dataset);
  const ranges = alignedOutward(
    overlap(union(subqueries.flatMap(({ rows }) => widened(rows.range, statistics.span!))), [within]),
    coverageUnit(definition),
  );
  const subquery = subqueryFor(definition, catalog.dataset(definition.dataset));
  const draft = await keep(relationOf(subquery, router.route(subquery, ranges)));
  const records = recordsIn(statistics, ranges);
  router.add({ definition, collection: draft.collection, valid: ranges, density: draft.rows / records });
  planner.replan();
  return { definition, ranges, draft, records, millis: performance.now() - started };
}
