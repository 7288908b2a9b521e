import { memoizedBy } from '../../base/collections.js';
import type { Statistics } from '../../catalog/statistics.js';
import { RECORD, textOf, variablesIn } from '../../dsl/fields.js';
import { stateText } from '../../dsl/grouping.js';
import { residualOf } from '../../dsl/implication.js';
import { conjunctsOf, hasKeyword, isAlways, isKeyword, split, testsIn } from '../../dsl/predicate.js';
import type { Predicate, TestName } from '../../dsl/predicate.js';
import { fits, GRAINS } from '../../dsl/time-bins.js';
import type { Expr } from '../../sqlpp/tree.js';
import type { Subquery, Rollup, Subset } from './definition.js';
import { columnsRead, joinsOf, timeBinOf } from './match.js';

// A brush ends inside a bin, and that bin is read from the records, so a bin should not hold too many of them.
const MOST_RECORDS_IN_BIN = 100_000;
const LEAST_BINS = 30;
// A longer list is a map's viewport or a selection, and will not come again.
const MOST_VALUES = 100;
// The subjects of these tests make poor keys.
const UNKEYED: readonly TestName[] = ['hasWord', 'hasItem', 'within', 'isNull', 'isNotNull'];

function distinct<T>(items: readonly T[], text: (item: T) => string): T[] {
  return [...new Map(items.map((item) => [text(item), item]))]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([, item]) => item);
}

function isShort(predicate: Predicate): boolean {
  return testsIn(predicate).every(({ values }) => values.length <= MOST_VALUES);
}

/** The subset of the records that pass `filter`, with the columns that `subqueries` read from it. */
export function subsetFor(
  subqueries: readonly Subquery[],
  filter: Predicate,
  more: readonly string[] = [],
): Subset {
  const read = subqueries.flatMap((subquery) => [
    ...columnsRead(subquery, residualOf(subquery.rows.filter, filter) ?? subquery.rows.filter),
  ]);
  const columns = new Set([...more, ...read]);
  return {
    kind: 'subset',
    dataset: subqueries[0]!.rows.dataset.name,
    filter,
    columns: columns.has('') ? undefined : [...columns].sort(),
  };
}

export function filterOnRecord({ rows }: Subquery): Predicate {
  const isOnRecord = (conjunct: Predicate): boolean =>
    testsIn(conjunct).every(({ subject }) => variablesIn(subject).every((name) => name === RECORD));
  return split(rows.filter, isOnRecord)[0];
}

/** The conjuncts worth a subset: keywords, which outlast the other filters of a session, or else all of them. */
export function subsetFilter(subquery: Subquery): Predicate {
  const filter = filterOnRecord(subquery);
  const isSelective = (conjunct: Predicate): boolean =>
    isShort(conjunct) && !(conjunct.kind === 'test' && conjunct.test === 'isNotNull');
  return split(filter, hasKeyword(filter) ? isKeyword : isSelective)[0];
}

interface Rollups {
  /** For the subquery, with any filter on its keys. */
  readonly specific?: Rollup;
  /** With its other filtered fields as keys too. */
  readonly general?: Rollup;
}

export const rollupsFor = memoizedBy(
  ({ rows, part }: Subquery, statistics: Statistics) => [part, rows.filter, statistics],
  (subquery, statistics): Rollups => ({
    specific: rollupOf(subquery, statistics, false),
    general: isAlways(subquery.rows.filter) ? undefined : rollupOf(subquery, statistics, true),
  }),
);

function rollupOf(subquery: Subquery, { span, count }: Statistics, keysFilters: boolean): Rollup | undefined {
  const { rows, part } = subquery;
  if (!part.grouping || !span) return undefined;
  const bins = part.grouping.keys.flatMap((key) => timeBinOf(key, subquery) ?? []);
  const keys: Expr[] = part.grouping.keys
    .filter((key) => !timeBinOf(key, subquery))
    .flatMap((key) => [key, ...(key.above ?? [])].map(({ expr }) => expr));
  for (const tests of keysFilters ? conjunctsOf(rows.filter).map(testsIn) : [])
    if (tests.every(({ test }) => !UNKEYED.includes(test))) keys.push(...tests.map(({ subject }) => subject));
  const keyTexts = keys.map(textOf);
  const [filter] = split(
    rows.filter,
    (conjunct) => !testsIn(conjunct).every(({ subject }) => keyTexts.includes(textOf(subject))),
  );
  const wantedBins = Math.max(LEAST_BINS, count / MOST_RECORDS_IN_BIN);
  const fitting = GRAINS.filter((grain) => bins.every((bin) => fits(grain, bin, span)));
  if (!isShort(filter) || fitting.length === 0) return undefined;
  return {
    kind: 'rollup',
    dataset: rows.dataset.name,
    joins: joinsOf(subquery),
    filter,
    keys: distinct(keys, textOf),
    states: distinct([{ kind: 'count' }, ...part.grouping.states], stateText),
    grain: fitting.find((grain) => (span.end - span.start) / grain >= wantedBins) ?? 1,
  };
}
