import { memoizedBy } from '../../base/collections.js';
import type { TimeRange } from '../../base/ranges.js';
import { RECORD, textOf } from '../../dsl/fields.js';
import { keyColumn, stateIndex } from '../../dsl/grouping.js';
import { residualOf } from '../../dsl/implication.js';
import type { Key } from '../../dsl/keys.js';
import { mapTests, testsIn } from '../../dsl/predicate.js';
import type { Predicate } from '../../dsl/predicate.js';
import { binStartExpr, fits } from '../../dsl/time-bins.js';
import type { TimeBin } from '../../dsl/time-bins.js';
import { path } from '../../sqlpp/build.js';
import type { Expr, FromTerm } from '../../sqlpp/tree.js';
import { childrenOf, stepsOf } from '../../sqlpp/walk.js';
import { joinsText, stored } from './definition.js';
import type { Subquery, Rollup, Subset } from './definition.js';

/** The variable that stands for a row of a rollup, and that row's time. */
export const ROLLED = 'v';
export const ROLLED_TIME = path(ROLLED, keyColumn(0));

/** A subquery in terms of a rollup's columns. */
export interface RollupMatch {
  readonly keys: readonly Expr[];
  /** For each state of the subquery, its index in the rollup. */
  readonly states: readonly number[];
  readonly residual: Predicate;
}

export function joinsOf({ rows, part }: Subquery): readonly FromTerm[] {
  return part.grouping?.unnest ? [...rows.joins, part.grouping.unnest] : rows.joins;
}

const joinsTextOf = memoizedBy(
  ({ rows, part }: Subquery) => [part, rows.joins],
  (subquery) => joinsText(joinsOf(subquery)),
);

/** How `key` bins the dataset's own time, if it does. */
export function timeBinOf({ binning }: Key, { rows }: Subquery): TimeBin | undefined {
  return binning && rows.time && textOf(binning.of.expr) === textOf(rows.time) ? binning.time : undefined;
}

/** The dotted names that a subquery reads if `filter` is left to check. The whole record is `''`. */
export function columnsRead({ rows, part }: Subquery, filter: Predicate): Set<string> {
  const columns = new Set<string>();
  const visit = (expr: Expr): void => {
    const steps = stepsOf(expr);
    if (!steps) childrenOf(expr).forEach(visit);
    else if (steps[0] === RECORD) columns.add(steps.slice(1).join('.'));
  };
  const joined = rows.joins.map((join) => ('on' in join ? join.on : join.expr));
  [rows.time!, ...part.reads, ...joined, ...testsIn(filter).map(({ subject }) => subject)].forEach(visit);
  return columns;
}

/** What is left to check on the subset's records, if it has all that the subquery reads. */
export function matchSubset(subquery: Subquery, { filter, columns }: Subset): Predicate | undefined {
  const residual = residualOf(subquery.rows.filter, filter);
  const hasColumns =
    residual &&
    (!columns || [...columnsRead(subquery, residual)].every((column) => columns.includes(column)));
  return hasColumns ? residual : undefined;
}

export const matchRollup = memoizedBy(
  ({ rows, part }: Subquery, rollup: Rollup, span: TimeRange) => [part, rows.filter, span, rollup],
  rollupMatch,
);

function rollupMatch(subquery: Subquery, rollup: Rollup, span: TimeRange): RollupMatch | undefined {
  const { grouping } = subquery.part;
  const residual = grouping && residualOf(subquery.rows.filter, rollup.filter);
  if (!residual || stored(rollup).joins !== joinsTextOf(subquery)) return undefined;
  const states = grouping.states.map((state) => stateIndex(rollup.states, state));
  if (states.includes(-1)) return undefined;

  const columns = new Map(rollup.keys.map((key, i) => [textOf(key), path(ROLLED, keyColumn(i + 1))]));
  if (rollup.grain === 1) columns.set(textOf(subquery.rows.time!), ROLLED_TIME);
  let isComplete = true;
  const rewrite = (expr: Expr): Expr => {
    const column = columns.get(textOf(expr));
    // A rollup's keys do not tell MISSING from NULL, so only a whole key may stand for its expression.
    isComplete &&= column !== undefined;
    return column ?? expr;
  };
  const keys = grouping.keys.map((key) => {
    const bin = timeBinOf(key, subquery);
    return bin && fits(rollup.grain, bin, span) ? binStartExpr(ROLLED_TIME, bin) : rewrite(key.expr);
  });
  const rewritten = mapTests(residual, (test) => ({ ...test, subject: rewrite(test.subject) }));
  return isComplete ? { keys, states, residual: rewritten } : undefined;
}
