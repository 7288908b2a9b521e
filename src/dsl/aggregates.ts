import { z } from 'zod';
import { decimalMean, decimalSum } from '../base/decimal.js';
import type { Json } from '../base/json.js';
import { allOf, call, literal, NULL, op, when } from '../sqlpp/build.js';
import type { Expr } from '../sqlpp/tree.js';
import { NO_ARGS } from './check.js';
import type { Call } from './check.js';
import type { Datatype, Field } from './fields.js';
import type { StateKind } from './grouping.js';
import { distinctCount, inPlaceOrder, median, topK } from './value-counts.js';
import type { Reduction } from './value-counts.js';

/** An aggregate that follows from a few mergeable states. `expr` and `value` take them in that order. */
interface Algebraic {
  readonly states: readonly StateKind[];
  expr(...states: Expr[]): Expr;
  value(...states: Json[]): Json;
}

/** One that needs to know how often each value occurs. */
interface Holistic<Args> {
  reduction(args: Args): Reduction;
  /** `reduced` is unknown for a group with no value. */
  expr(reduced: Expr): Expr;
  /** `values` are the known ones, in ascending order. */
  fromCounts(values: readonly Json[], counts: readonly number[], args: Args): Json;
}

export type Aggregate<Args extends z.ZodType = z.ZodType> = {
  readonly args: Args;
  /** The types that it takes, unless it takes all. */
  readonly types?: readonly Datatype[];
  /** The type that it gives, unless that is a Number. */
  readonly resultOf?: (field: Field) => Pick<Field, 'type' | 'isBag'>;
} & (Algebraic | Holistic<z.output<Args>>);

const define = <Args extends z.ZodType>(aggregate: Aggregate<Args>): Aggregate<Args> => aggregate;

const OF_NUMBERS = { args: NO_ARGS, types: ['Number'] } as const;

const itself = (kind: StateKind): Algebraic => ({
  states: [kind],
  expr: (state) => state,
  value: (state) => state,
});

const extreme = (kind: 'min' | 'max'): Aggregate<typeof NO_ARGS> => ({
  args: NO_ARGS,
  types: ['Number', 'Time', 'String', 'Text', 'Boolean'],
  resultOf: ({ type }) => ({ type }),
  ...itself(kind),
});

/** Rounding may leave deviations among equal values, so the least and the greatest are kept too. */
const spread = (
  expr: (variance: Expr) => Expr,
  value: (variance: number) => number,
): Aggregate<typeof NO_ARGS> => ({
  ...OF_NUMBERS,
  states: ['squares', 'count', 'min', 'max', 'sum'],
  expr: (squares, count, min, max) =>
    expr(
      when(
        allOf([op('=', min, max), op('>', count, literal(1))])!,
        literal(0),
        op('/', squares, op('-', count, literal(1))),
      ),
    ),
  value: (squares: number, count: number, min: Json, max: Json) =>
    count < 2 ? null : value(min === max ? 0 : squares / (count - 1)),
});

/** Each aggregate: what is kept of the rows, and how its value follows from that, in SQL++ and in memory. */
export const AGGREGATES = {
  count: define({ args: NO_ARGS, ...itself('count') }),
  sum: define({
    ...OF_NUMBERS,
    states: ['units', 'millionths', 'count'],
    expr: (units, millionths) => call('decimal_sum', units, millionths),
    value: (units: number, millionths: number, count: number) =>
      count > 0 ? decimalSum(units, millionths) : null,
  }),
  min: extreme('min'),
  max: extreme('max'),
  avg: define({
    ...OF_NUMBERS,
    states: ['units', 'millionths', 'count'],
    expr: (...states: Expr[]) => call('decimal_mean', ...states),
    value: (units: number, millionths: number, count: number) =>
      count > 0 ? decimalMean(units, millionths, count) : null,
  }),
  variance: spread((variance) => variance, Number),
  stddev: spread((variance) => call('sqrt', variance), Math.sqrt),
  median: define({
    ...OF_NUMBERS,
    reduction: () => median,
    expr: (reduced: Expr) => call('if_missing', reduced, NULL),
    fromCounts(values, counts) {
      const total = counts.reduce((sum, count) => sum + count, 0);
      const halfAt = (place: number): number =>
        Number(values[counts.findIndex((count) => (place -= count) < 0)]) / 2;
      return total > 0 ? halfAt(Math.floor((total - 1) / 2)) + halfAt(Math.floor(total / 2)) : null;
    },
  }),
  distinctCount: define({
    args: NO_ARGS,
    reduction: () => distinctCount,
    expr: (reduced: Expr) => call('if_missing_or_null', reduced, literal(0)),
    fromCounts: (values) => values.length,
  }),
  topK: define({
    args: z.strictObject({ k: z.int().min(1) }),
    resultOf: ({ type }) => ({ type: type === 'Text' ? 'String' : type, isBag: true }),
    reduction: ({ k }) => topK(k),
    expr: inPlaceOrder,
    fromCounts: (values, counts, { k }) =>
      [...values.keys()]
        .sort((a, b) => counts[b]! - counts[a]!)
        .slice(0, k)
        .map((i) => values[i]!),
  }),
};

export type AggregateSpec = { field: string; apply: Call<typeof AGGREGATES>; as?: string | undefined };
