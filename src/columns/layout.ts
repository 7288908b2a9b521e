// Which columns a query reads, and where in a selection their values are.
import { memoized, memoizedBy } from '../base/collections.js';
import { ALL_TIME } from '../base/ranges.js';
import type { TimeRange } from '../base/ranges.js';
import { formatTime } from '../base/time.js';
import { coordinatesOf, textOf, variablesIn } from '../dsl/fields.js';
import type { Field } from '../dsl/fields.js';
import type { Grouping } from '../dsl/grouping.js';
import type { Key } from '../dsl/keys.js';
import { and, predicateExpr, testerOf, testsIn } from '../dsl/predicate.js';
import type { Predicate, Test } from '../dsl/predicate.js';
import type { Query, Rows } from '../dsl/query.js';
import { testOf } from '../dsl/relations.js';
import { timeOf } from '../dsl/resolve-rows.js';
import type { Expr, FromTerm } from '../sqlpp/tree.js';
import type { Slot } from './selection.js';

// The engine is better at sorting more rows than this.
const MOST_LISTED_ROWS = 10_000;

/** A Point is held as two columns. */
export function partsOf(field: Field): readonly Field[] {
  return field.type === 'Point' && !field.isBag ? coordinatesOf(field) : [field];
}

/** The fields that a key is computed from. */
export function inputsOf(key: Key): readonly Field[] {
  return partsOf(key.binning?.of ?? key);
}

/** A test as memory runs it. One that only an engine is sure about, such as a polygon's, becomes a column of Booleans. */
export const runnable = memoized((test: Test): Test => {
  const field: Field = { name: '', type: test.type, isBag: test.isBag, expr: test.subject };
  if (!testerOf(test.test === 'hasItem' && test.type !== 'Point' ? { ...test, test: 'in' } : test))
    return testOf({ name: '', type: 'Boolean', expr: predicateExpr(test) }, 'in', [true]);
  return field.type === 'Point' ? testOf(partsOf(field)[0]!, test.test) : test;
});

export const subjectOf = memoized((test: Test): Field => {
  const { subject: expr, type, isBag } = runnable(test);
  return { name: '', expr, type, isBag };
});

/** Whether a test is run as a column of its outcomes. */
export const isOutcome = (test: Test): boolean =>
  test.type !== 'Boolean' && subjectOf(test).type === 'Boolean';

const boundsOn = memoized((time: Field) => {
  const bound = (test: '>=' | '<', at: number): Test => testOf(time, test, [formatTime(at)]);
  let [last, bounds] = [ALL_TIME, [] as Test[]];
  // The queries of a batch mostly have the same range.
  return (range: TimeRange): Test[] => {
    if (range.start === last.start && range.end === last.end) return bounds;
    last = range;
    return (bounds = [
      ...(range.start > ALL_TIME.start ? [bound('>=', range.start)] : []),
      ...(range.end < ALL_TIME.end ? [bound('<', range.end)] : []),
    ]);
  };
});

/** The whole filter, with the bounds on time. */
export function predicateOf({ dataset, filter, range, time }: Rows): Predicate {
  const bounds = time ? boundsOn(timeOf(dataset)!)(range) : [];
  return bounds.length > 0 ? and([...bounds, filter]) : filter;
}

export function unnestsOf({ joins }: Rows, grouping?: Grouping): FromTerm[] {
  return [...joins, ...(grouping?.unnest ? [grouping.unnest] : [])].filter(({ kind }) => kind === 'unnest');
}

export function slotOf(expr: Expr, unnests: readonly FromTerm[]): Slot {
  const level = expr.kind === 'variable' ? 1 + unnests.findIndex(({ as }) => as === expr.name) : 0;
  return { column: textOf(level > 0 ? unnests[level - 1]!.expr : expr), level };
}

/** The columns behind `fields`, unless one is of a kind that memory does not hold. */
function columnsOf(fields: readonly Field[], unnests: readonly FromTerm[]): Field[] | undefined {
  if (unnests.length === 0) return fields.some(({ type }) => type === 'Point') ? undefined : [...fields];
  const columns = fields.map((field) => {
    const unnest = unnests[slotOf(field.expr, unnests).level - 1];
    return unnest ? { ...field, expr: unnest.expr, isBag: true } : field;
  });
  const isHeld = ({ type, expr }: Field): boolean =>
    type !== 'Point' && !unnests.some(({ as }) => variablesIn(expr).includes(as));
  return columns.every(isHeld) ? columns : undefined;
}

/** The columns that a query reads. */
export interface Columns {
  readonly required: readonly Field[];
  /** Without these, the engine fetches the listed rows by their positions. */
  readonly optional: readonly Field[];
  /** The required ones that each hold the outcome of one test, such as a polygon's. */
  readonly outcomes: readonly Field[];
}

const columnsBesideFilter = memoizedBy(
  ({ output, order }: Query) => [output, order],
  ({
    rows,
    fields,
    groups,
    sort,
    shown,
    offset,
    limit = Infinity,
  }): Omit<Columns, 'outcomes'> | undefined => {
    if (!groups) {
      const [first, ...others] = [...sort.map(({ field }) => field), ...(shown ?? [])].flatMap(partsOf);
      if (sort.length === 0 || offset + limit > MOST_LISTED_ROWS || unnestsOf(rows).length > 0)
        return undefined;
      return { required: [first!], optional: others.filter(({ type }) => type !== 'Point') };
    }
    const bags = fields.all.filter(
      ({ isBag, expr }) => isBag && rows.joins.some((join) => join.expr === expr),
    );
    if (bags.length < new Set(unnestsOf(rows).map(({ expr }) => expr)).size) return undefined;
    const each = groups.summary.groupings.map((grouping) => {
      const measured = grouping.states.flatMap(({ of }) => (of ? partsOf(of) : []));
      return columnsOf([...bags, ...grouping.keys.flatMap(inputsOf), ...measured], unnestsOf(rows, grouping));
    });
    return each.includes(undefined) ? undefined : { required: (each as Field[][]).flat(), optional: [] };
  },
);

/** Nothing for a query that columns cannot answer. `predicate` is what of its filter is left to check. */
export function columnsRead(query: Query, predicate: Predicate): Columns | undefined {
  const own = columnsBesideFilter(query);
  const tests = testsIn(predicate);
  const tested = own && columnsOf(tests.map(subjectOf), unnestsOf(query.rows));
  return (
    tested && {
      optional: own.optional,
      required: own.required.concat(tested),
      outcomes: tests.filter(isOutcome).map(subjectOf),
    }
  );
}
