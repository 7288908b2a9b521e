import { at } from '../../base/errors.js';
import { exactJson } from '../../base/json.js';
import { ALL_TIME, alignedOutward } from '../../base/ranges.js';
import { DAY } from '../../base/time.js';
import { Catalog } from '../../catalog/catalog.js';
import { badRequest } from '../../dsl/check.js';
import type { ViewDeclaration } from '../../dsl/request.js';
import { resolveQuery } from '../../dsl/resolve.js';
import type { Transaction } from '../../engines/engine.js';
import { filterOnRecord, rollupsFor, subsetFor } from './candidates.js';
import { coverageUnit, stored, subqueriesOf } from './definition.js';
import { dropView, saveView, viewsIn } from './view.js';
import type { View } from './view.js';

// Stands in for the statistics of a dataset that has no records yet.
const SOME_YEAR = { start: Date.UTC(2020, 0), end: Date.UTC(2020, 0) + 365 * DAY };

/** Stores the views that `query` asks for: a rollup for each grouping, or a subset. An unchanged one keeps its rows. */
export async function declareView(
  transaction: Transaction,
  { name, query: spec }: ViewDeclaration,
): Promise<void> {
  const catalog = new Catalog(transaction);
  const query = at('query', () => resolveQuery(spec, catalog.dataset));
  const { rows } = query;
  if (!rows.time)
    throw badRequest(`A view needs a time field, and ${rows.dataset.name} has none.`, 'query.dataset');
  const statistics = { span: SOME_YEAR, ...catalog.statistics(rows.dataset.name) };

  const wanted = subqueriesOf(query).map((subquery, i): View => {
    const definition = subquery.part.grouping
      ? rollupsFor(subquery, statistics).specific
      : subsetFor([subquery], filterOnRecord(subquery));
    if (!definition)
      throw badRequest(
        'A view cannot have a filter with more than 100 values, unless on one of its keys.',
        'query.filter',
      );
    const range = alignedOutward([rows.range], coverageUnit(definition))[0] ?? ALL_TIME;
    return {
      name: i === 0 ? name : `${name}.${i + 1}`,
      declaredAs: name,
      query: structuredClone(spec),
      shape: stored(definition),
      range,
      segments: [],
      buildMillis: 0,
    };
  });

  const identity = (view: View): string => exactJson([view.name, view.shape, view.range]);
  const existing = viewsIn(transaction).filter((view) => view.declaredAs === name || view.name === name);
  for (const view of existing)
    if (!wanted.map(identity).includes(identity(view))) await dropView(transaction, view);
  for (const view of wanted) {
    const kept = existing.find((other) => identity(other) === identity(view));
    if (!kept) saveView(transaction, view);
    else if (exactJson(kept.query ?? null) !== exactJson(spec))
      saveView(transaction, { ...kept, query: view.query });
  }
}
