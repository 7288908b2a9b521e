import { memoized } from '../base/collections.js';
import { allOf, call, literal, op, orNull, path, scan, select, unionAll } from '../sqlpp/build.js';
import type { Binding, Call, Expr, FromTerm, Select } from '../sqlpp/tree.js';
import { textOf } from './fields.js';
import type { Field } from './fields.js';
import type { Key } from './keys.js';

const sum = (of: Expr): Call => call('sum', of);

/** How an engine computes each kind of state over rows, and how it merges them. */
const STATES = {
  count: {
    compute: (of) => call('count', of),
    merge: (state) => call('if_missing_or_null', sum(state), literal(0)),
  },
  /** A plain sum, which gives the mean that `squares` are around. */
  sum: { compute: sum, merge: sum },
  /** The two parts of an exact sum of decimals. */
  units: { compute: (of) => sum(call('decimal_units', of)), merge: sum },
  millionths: { compute: (of) => sum(call('decimal_millionths', of)), merge: sum },
  min: { compute: (of) => call('min', of), merge: (state) => call('min', state) },
  max: { compute: (of) => call('max', of), merge: (state) => call('max', state) },
  /** The sum of squared deviations from the mean. */
  squares: { compute: (of) => op('*', call('var_pop', of), call('count', of)), merge: sum },
} satisfies Record<string, Record<'compute' | 'merge', (expr: Expr) => Expr>>;

export type StateKind = keyof typeof STATES;

/** A partial aggregate: one number that can be computed over disjoint rows and merged. */
export interface State {
  readonly kind: StateKind;
  /** Absent for a count of rows. */
  readonly of?: Field;
}

/**
 * Rows grouped by keys, with mergeable states: the one idea behind slices and views. As a relation, its columns
 * are k0, k1, … and s0, s1, …. Wherever it has `squares` of a value, it has that value's count and sum too.
 */
export interface Grouping {
  readonly unnest?: FromTerm;
  readonly keys: readonly Key[];
  readonly states: readonly State[];
}

/** The FROM and WHERE clauses that yield some rows. */
export interface Input {
  readonly from: readonly FromTerm[];
  readonly where?: Expr;
}

export const keyColumn = (i: number): string => `k${i}`;
export const stateColumn = (i: number): string => `s${i}`;

export function stateText({ kind, of }: State): string {
  return `${kind}(${of ? textOf(of.expr) : '*'})`;
}

export function stateIndex(states: readonly State[], wanted: State): number {
  const text = stateText(wanted);
  return states.findIndex((state) => stateText(state) === text);
}

export const groupingText = memoized(({ unnest, keys, states }: Grouping): string =>
  JSON.stringify([
    unnest && textOf(unnest.expr),
    keys.map(({ expr }) => textOf(expr)),
    states.map(stateText),
  ]),
);

/** Groups `input` by `keys`, named k0, k1, …, and adds `columns`. */
export function groupBy(input: Input, keys: readonly Expr[], columns: readonly Binding[]): Select {
  const groups = keys.map((expr, i) => ({ expr, as: keyColumn(i) }));
  return select([...groups.map(({ as }) => ({ expr: path(as), as })), ...columns], {
    ...input,
    groupBy: groups,
  });
}

export function computeGrouping({ unnest, keys, states }: Grouping, { from, where }: Input): Select {
  return groupBy(
    { from: unnest ? [...from, unnest] : from, where },
    keys.map(({ expr }) => orNull(expr)),
    states.map(({ kind, of }, i) => ({
      expr: of ? STATES[kind].compute(of.expr) : call('count'),
      as: stateColumn(i),
    })),
  );
}

/** Merges relations of one grouping that were computed over disjoint rows. */
export function mergeGrouping({ keys, states }: Grouping, pieces: readonly Expr[]): Select {
  const keyExprs = keys.map((_, i) => path('p', keyColumn(i)));
  const column = (kind: StateKind, of?: Field): Expr =>
    path('p', stateColumn(stateIndex(states, { kind, of })));
  const overGroup = (expr: Expr): Expr => ({
    ...sum(expr),
    over: { partitionBy: keyExprs, orderBy: [] },
  });
  const means: Binding[] = [];

  const merged = states.map(({ kind, of }, i): Binding => {
    const [as, own] = [stateColumn(i), path('p', stateColumn(i))];
    if (kind !== 'squares') return { as, expr: STATES[kind].merge(own) };
    // Deviations are moved to the group's mean; a sum of raw squares would cancel catastrophically.
    const [count, total] = [column('count', of), column('sum', of)];
    means.push({ as: `m${i}`, expr: op('/', overGroup(total), overGroup(count)) });
    const shift = op('-', op('/', total, count), path('p', `m${i}`));
    return { as, expr: STATES[kind].merge(op('+', own, op('*', count, op('*', shift, shift)))) };
  });

  let rows = unionAll(pieces);
  if (means.length > 0) {
    const names = [...keys.map((_, i) => keyColumn(i)), ...states.map((_, i) => stateColumn(i))];
    rows = select([...names.map((as) => ({ as, expr: path('p', as) })), ...means], {
      from: [scan(rows, 'p')],
    });
  }
  return groupBy({ from: [scan(rows, 'p')] }, keyExprs, merged);
}

/** Holds where the rows `a` and `b` agree in their first `count` keys, unknown ones included. */
export function sameKeys(a: string, b: string, count: number): Expr {
  const equalities = Array.from({ length: count }, (_, i) =>
    op('IS NOT DISTINCT FROM', orNull(path(a, keyColumn(i))), orNull(path(b, keyColumn(i)))),
  );
  return allOf(equalities) ?? literal(true);
}
