// Which table in memory a query reads, and what of it.
import { memoized, memoizedBy } from '../../base/collections.js';
import type { Catalog } from '../../catalog/catalog.js';
import { canFinish } from '../../columns/finish.js';
import { columnsRead, predicateOf, runnable } from '../../columns/layout.js';
import type { Columns } from '../../columns/layout.js';
import { textOf, variablesIn } from '../../dsl/fields.js';
import { isKeyword, predicateText, split, testsIn } from '../../dsl/predicate.js';
import type { Predicate, Test } from '../../dsl/predicate.js';
import { lookedUp } from '../../dsl/query.js';
import type { Query, Rows } from '../../dsl/query.js';
import type { Dataset } from '../../dsl/registration.js';
import { rowsOf } from '../../dsl/resolve-rows.js';
import type { FromTerm } from '../../sqlpp/tree.js';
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
  /** The columns that each hold the outcome of one test, such as a polygon's. */
  readonly outcomes: readonly string[];
}

let registrations = 0;
/** A dataset that is registered again under its name is another one. */
export const idOf: (dataset: Dataset) => number = memoized(() => registrations++);

const lookupsIn = memoizedBy(
  (joins: readonly FromTerm[]) => [joins],
  (joins) => {
    const lookups = joins.filter(({ kind }) => kind === 'leftJoin');
    return { lookups, text: joinsText(lookups) };
  },
);

/** The keywords that a table can be loaded for, and the rest of `predicate`. */
export function splitKeywords({ joins }: Rows, predicate: Predicate): [Predicate, Predicate] {
  const isOnItem = ({ subject }: Test): boolean =>
    joins.some(({ kind, as }) => kind === 'unnest' && variablesIn(subject).includes(as));
  return split(predicate, (conjunct) => isKeyword(conjunct) && !isOnItem(conjunct as Test));
}

/** Nothing for a query that only an engine can answer. */
export const accessOf = memoizedBy(
  (query: Query, catalog: Catalog) => [query, catalog],
  (query, catalog): Access | undefined => {
    const { rows } = query;
    const [filter, predicate] = splitKeywords(rows, predicateOf(rows));
    const columns = canFinish(query) && columnsRead(query, predicate);
    if (!columns) return undefined;
    const { lookups, text } = lookupsIn(rows.joins);
    const datasets = [rows.dataset, ...lookedUp(lookups).map(catalog.dataset)];
    const key = `table ${datasets.map(idOf).join()} ${text} ${predicateText(filter)}`;
    const outcomes = testsIn(predicate).filter(
      (test) => runnable(test).type === 'Boolean' && test.type !== 'Boolean',
    );
    return {
      ...columns,
      source: { key, rows: { ...rowsOf(rows.dataset), joins: lookups, filter }, datasets },
      predicate,
      outcomes: outcomes.map((test) => textOf(runnable(test).subject)),
    };
  },
);
