import { memoizedBy } from '../../base/collections.js';
import type { Statistics } from '../../catalog/statistics.js';
import type { Condition } from '../../dsl/conditions.js';
import { RECORD } from '../../dsl/fields.js';
import type { Expr } from '../../sqlpp/tree.js';
import { fits, GRAINS } from './grain.js';
import { columnsRead, joinsOf, timeBinOf, variablesIn } from './match.js';
import { stateText, textOf } from './shape.js';
import type { Need, Rollup, Subset } from './shape.js';

// A brush ends inside a bin, and that bin is read from the records, so a bin should not hold too many of them.
const MOST_RECORDS_IN_BIN = 100_000;
const LEAST_BINS = 30;
// A longer list is a map's viewport or a selection, and will not come again.
const MOST_VALUES = 100;

function distinct<T>(items: readonly T[], text: (item: T) => string): T[] {
  return [...new Map(items.map((item) => [text(item), item]))]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([, item]) => item);
}

function isShort({ values }: Condition): boolean {
  return values.length <= MOST_VALUES;
}

/** The subset of the records that pass `conditions`, with the columns that `needs` read from it. */
export function subsetFor(
  needs: readonly Need[],
  conditions: readonly Condition[],
  more: readonly string[] = [],
): Subset {
  const isKept = (condition: Condition): boolean =>
    conditions.some((kept) => kept === condition || (kept.test === 'hasWord' && sameWord(kept, condition)));
  const columns = new Set([
    ...more,
    ...needs.flatMap((need) => [
      ...columnsRead(
        need,
        need.rows.conditions.filter((condition) => !isKept(condition)),
      ),
    ]),
  ]);
  return {
    kind: 'subset',
    dataset: needs[0]!.rows.dataset.name,
    conditions,
    columns: columns.has('') ? undefined : [...columns].sort(),
  };
}

function sameWord(a: Condition, b: Condition): boolean {
  return b.test === 'hasWord' && a.values[0] === b.values[0] && textOf(a.subject) === textOf(b.subject);
}

export function conditionsOnRecord({ rows }: Need): Condition[] {
  return rows.conditions.filter(({ subject }) => variablesIn(subject).every((name) => name === RECORD));
}

/** The conditions worth a subset: keywords, which outlast the other filters of a session, or else all of them. */
export function subsetConditions(need: Need): Condition[] {
  const conditions = conditionsOnRecord(need);
  const words = conditions.filter(({ test }) => test === 'hasWord');
  return words.length > 0
    ? words
    : conditions.filter((condition) => isShort(condition) && condition.test !== 'isNotNull');
}

interface Rollups {
  /** For the need, with any filter on its keys. */
  readonly specific?: Rollup;
  /** With its other filtered fields as keys too. */
  readonly general?: Rollup;
  /** One level further down in its hierarchies. */
  readonly drilled?: Rollup;
}

export const rollupsFor = memoizedBy(
  ({ rows, part }: Need, statistics: Statistics) => [part, rows.conditions, statistics],
  (need, statistics): Rollups => {
    const specific = rollupOf(need, statistics, false);
    const below = need.part.grouping?.keys.flatMap((key) => key.below?.expr ?? []) ?? [];
    return {
      specific,
      general: need.rows.conditions.length > 0 ? rollupOf(need, statistics, true) : undefined,
      drilled:
        specific && below.length > 0
          ? { ...specific, keys: distinct([...specific.keys, ...below], textOf) }
          : undefined,
    };
  },
);

function rollupOf(need: Need, { span, count }: Statistics, keysFilters: boolean): Rollup | undefined {
  const { rows, part } = need;
  if (!part.grouping || !span) return undefined;
  const bins = part.grouping.keys.flatMap((key) => timeBinOf(key, need) ?? []);
  const keys: Expr[] = part.grouping.keys
    .filter((key) => !timeBinOf(key, need))
    .flatMap((key) => [key, ...(key.above ?? [])].map(({ expr }) => expr));
  if (keysFilters) {
    const promoted = rows.conditions.filter(
      ({ test }) => !['hasWord', 'hasItem', 'within', 'isNull', 'isNotNull'].includes(test),
    );
    keys.push(...promoted.map(({ subject }) => subject));
  }
  const keyTexts = keys.map(textOf);
  const conditions = rows.conditions.filter(({ subject }) => !keyTexts.includes(textOf(subject)));
  const wantedBins = Math.max(LEAST_BINS, count / MOST_RECORDS_IN_BIN);
  const fitting = GRAINS.filter((grain) => bins.every((bin) => fits(grain, bin, span)));
  if (!conditions.every(isShort) || fitting.length === 0) return undefined;
  return {
    kind: 'rollup',
    dataset: rows.dataset.name,
    joins: joinsOf(need),
    conditions,
    keys: distinct(keys, textOf),
    states: distinct([{ kind: 'count' }, ...part.grouping.states], stateText),
    grain: fitting.find((grain) => (span.end - span.start) / grain >= wantedBins) ?? 1,
  };
}
