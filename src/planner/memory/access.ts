// Which table in memory a query reads, and what of it.
import { idOf, memoizedBy } from '../../base/collections.js';
import type { Catalog } from '../../catalog/catalog.js';
import { columnsRead, predicateOf } from '../../columns/layout.js';
import type { Columns } from '../../columns/layout.js';
import { variablesIn } from '../../dsl/fields.js';
import { ALWAYS, hasKeyword, isKeyword, predicateText, split } from '../../dsl/predicate.js';
import type { Predicate, Test } from '../../dsl/predicate.js';
import { lookedUp } from '../../dsl/query.js';
import type { Query, Rows } from '../../dsl/query.js';
import type { Dataset } from '../../dsl/registration.js';
import { rowsOf } from '../../dsl/resolve-rows.js';
import { joinsText } from '../views/definition.js';

/** The rows of a table: a dataset's records after lookups, and only those with some keywords. */
export interface TableSource {
  readonly key: string;
  readonly rows: Rows;
  /** Its own dataset, and those that it looks up. */
  readonly datasets: readonly Dataset[];
}

export interface Access extends Columns {
  readonly source: TableSource;
  /** What of the filter is left to check on the table's rows. */
  readonly predicate: Predicate;
}

/** A dataset that is registered again under its name is another one, and has other tables. */
const sourceOf = memoizedBy<[Rows, Predicate, Catalog], TableSource>(
  ({ joins }, filter) => [joins, filter],
  ({ dataset, joins }, filter, catalog) => {
    const lookups = joins.filter(({ kind }) => kind === 'leftJoin');
    const datasets = [dataset, ...lookedUp(lookups).map(catalog.dataset)];
    const key = `table ${datasets.map(idOf).join()} ${joinsText(lookups)} ${predicateText(filter)}`;
    return { key, rows: { ...rowsOf(dataset), joins: lookups, filter }, datasets };
  },
);

/** The keywords that a table can be loaded for, and the rest of `predicate`. */
export function splitKeywords({ joins }: Rows, predicate: Predicate): [Predicate, Predicate] {
  if (!hasKeyword(predicate)) return [ALWAYS, predicate];
  const isOnItem = ({ subject }: Test): boolean =>
    joins.some(({ kind, as }) => kind === 'unnest' && variablesIn(subject).includes(as));
  return split(predicate, (conjunct) => isKeyword(conjunct) && !isOnItem(conjunct as Test));
}

/** Nothing for a query that only an engine can answer. */
export function accessOf(query: Query, catalog: Catalog): Access | undefined {
  const [filter, predicate] = splitKeywords(query.rows, predicateOf(query.rows));
  const columns = columnsRead(query, predicate);
  return columns && { ...columns, source: sourceOf(query.rows, filter, catalog), predicate };
}
