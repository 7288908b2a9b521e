import { memoized } from '../base/collections.js';
import { ALL_TIME, hull } from '../base/ranges.js';
import type { Ranges } from '../base/ranges.js';
import {
  allOf,
  datasetNamed,
  datetime,
  literal,
  op,
  path,
  scan,
  select,
  staged,
  unionAll,
  variable,
} from '../sqlpp/build.js';
import type { Block, Expr, OrderTerm, Select } from '../sqlpp/tree.js';
import { variablesOf } from '../sqlpp/walk.js';
import { RECORD } from './fields.js';
import { computeGrouping, mergeGrouping } from './grouping.js';
import type { Grouping, Input } from './grouping.js';
import { whereOf } from './predicate.js';
import { TOTALLED } from './query.js';
import type { Query, Rows } from './query.js';
import { computedGroupings, groupsFrom } from './summary.js';

/** A piece of a query's state that can be computed over disjoint rows, and merged. */
export interface Part {
  /** Absent for a query that lists records, whose state is its best rows so far. */
  readonly grouping?: Grouping;
  /** Every expression that it evaluates over the rows. */
  readonly reads: readonly Expr[];
  compute(input: Input): Select;
  merge(pieces: readonly Expr[]): Select;
}

/** Holds where `subject`, a time unless `constant` says otherwise, lies in one of `ranges`. Many are searched by halving. */
export function rangesExpr(subject: Expr | undefined, ranges: Ranges, constant = datetime): Expr | undefined {
  const all = hull(ranges);
  if (!all) return literal(false);
  if (!subject) return undefined;
  const outsideGaps = (some: Ranges): Expr | undefined => {
    if (some.length === 1) return undefined;
    const [early, late] = [some.slice(0, some.length >> 1), some.slice(some.length >> 1)];
    return op(
      'OR',
      allOf([op('<', subject, constant(early.at(-1)!.end)), outsideGaps(early)])!,
      allOf([op('>=', subject, constant(late[0]!.start)), outsideGaps(late)])!,
    );
  };
  return allOf([
    all.start > ALL_TIME.start ? op('>=', subject, constant(all.start)) : undefined,
    all.end < ALL_TIME.end ? op('<', subject, constant(all.end)) : undefined,
    outsideGaps(ranges),
  ]);
}

export function inputOf(
  rows: Rows,
  ranges: Ranges = [rows.range],
  source = datasetNamed(rows.dataset.name),
): Input {
  return {
    from: [scan(source, RECORD), ...rows.joins],
    where: allOf([rangesExpr(rows.time, ranges), whereOf(rows.filter)]),
  };
}

/** The whole query as one statement. */
export function translate(query: Query, input = inputOf(query.rows)): Select {
  if (!query.groups) return page(query, query.output, input, query.order);
  return finish(
    query,
    partsOf(query).map((part) => part.compute(input)),
  );
}

export const groupingPart = memoized((grouping: Grouping): Part => {
  const { unnest, keys, states } = grouping;
  return {
    grouping,
    reads: [unnest?.expr, ...keys.map(({ expr }) => expr), ...states.map(({ of }) => of?.expr)].filter(
      (expr) => expr !== undefined,
    ),
    compute: (input) => computeGrouping(grouping, input),
    merge: (pieces) => mergeGrouping(grouping, pieces),
  };
});

export function partsOf(query: Query): Part[] {
  if (query.groups) return computedGroupings(query.groups.summary).map((grouping) => groupingPart(grouping));
  const best = (orderBy: readonly OrderTerm[]): Partial<Select> =>
    query.limit === undefined ? {} : { orderBy, limit: query.offset + query.limit };
  const columns = [
    ...query.order.map(({ expr }, i) => ({ expr, as: `o${i}` })),
    { expr: query.output, as: 'v' },
  ];
  return [
    {
      reads: columns.map(({ expr }) => expr),
      compute: (input) => select(columns, { ...input, ...best(query.order) }),
      merge: (pieces) =>
        select(variable('p'), { from: [scan(unionAll(pieces), 'p')], ...best(listedOrder(query)) }),
    },
  ];
}

/** The answer, from one merged relation for each part. Lookups on groups, having, order and limit apply only here. */
export function finish(query: Query, relations: readonly Expr[]): Select {
  if (!query.groups)
    return page(query, path('p', 'v'), { from: [scan(relations[0]!, 'p')] }, listedOrder(query));
  const { summary, joins, windows, having } = query.groups;
  let rows: Pick<Block, 'from' | 'let'> = { from: [...groupsFrom(summary, relations), ...joins], let: [] };
  let names = variablesOf(rows);
  for (const [i, window] of windows.entries()) {
    rows = staged([...names.map((as) => ({ as, expr: variable(as) })), window], rows, `stage${i}`);
    names = [...names, window.as];
  }
  return page(query, query.output, { ...rows, where: whereOf(having) }, query.order);
}

function listedOrder({ order }: Query): OrderTerm[] {
  return order.map(({ descending }, i) => ({ expr: path('p', `o${i}`), descending }));
}

function page(
  { limit, offset, total }: Query,
  output: Expr,
  input: Input,
  orderBy: readonly OrderTerm[],
): Select {
  const rows = select(output, { ...input, orderBy, limit, offset: offset || undefined });
  if (!total) return rows;
  const relations = computedGroupings(total.summary).map((grouping) =>
    computeGrouping(grouping, { from: [scan(rows, TOTALLED)] }),
  );
  return select(total.output, { from: groupsFrom(total.summary, relations) });
}
