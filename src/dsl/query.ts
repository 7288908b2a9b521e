import { isDeepStrictEqual } from 'node:util';
import { intersect } from '../base/ranges.js';
import type { TimeRange } from '../base/ranges.js';
import { orNull } from '../sqlpp/build.js';
import type { Binding, Expr, FromTerm, OrderTerm } from '../sqlpp/tree.js';
import { stepsOf } from '../sqlpp/walk.js';
import type { Field, Fields } from './fields.js';
import type { Predicate } from './predicate.js';
import type { Dataset } from './registration.js';
import type { QuerySpec } from './request.js';
import type { Summary } from './summary.js';

/** A dataset's records after lookups, unnesting and filters. */
export interface Rows {
  readonly dataset: Dataset;
  readonly joins: readonly FromTerm[];
  /** All but the bounds on the time field, which are `range`. */
  readonly filter: Predicate;
  readonly range: TimeRange;
  /** The time field, which a lookup dataset lacks. */
  readonly time?: Expr;
}

/** A left outer join, as `joins` has it in SQL++. */
export interface Lookup {
  readonly dataset: string;
  /** The variable of the record that is looked up. */
  readonly as: string;
  /** Pairs of equal fields: one of the row, and one of that record. */
  readonly on: readonly (readonly [Field, Field])[];
  readonly selected: readonly Field[];
}

export interface SortKey {
  readonly field: Field;
  readonly descending?: boolean;
}

export interface Groups {
  readonly summary: Summary;
  readonly joins: readonly FromTerm[];
  readonly lookups: readonly Lookup[];
  /** The fields that definitions add. */
  readonly appended: readonly Field[];
  /** Window functions over the groups, each as a variable. One may use those before it. */
  readonly windows: readonly Binding[];
  readonly having: Predicate;
}

/** A query with every name resolved and every value checked. */
export interface Query {
  /** As it was asked. */
  readonly spec: QuerySpec;
  readonly rows: Rows;
  /** What a filter may name. */
  readonly fields: Fields;
  readonly groups?: Groups;
  /** Total where it matters: ties are broken, so that no plan can change which rows come back, or in what order. */
  readonly sort: readonly SortKey[];
  /** `sort` in SQL++. */
  readonly order: readonly OrderTerm[];
  readonly limit?: number;
  readonly offset: number;
  /** The fields of a row of the answer, unless that is a whole record. */
  readonly shown?: readonly Field[];
  /** Whether a row leaves out the fields that have no value. */
  readonly omitsNulls?: boolean;
  /** A row of the answer in SQL++. */
  readonly output: Expr;
  /** An aggregate over all that the above yields. Its one shown field, if any, is the variable `TOTALLED`. */
  readonly total?: { readonly summary: Summary; readonly output: Expr };
  /** The name of the answer, when that is the dataset's size and may come from statistics. */
  readonly estimableCount?: string;
}

export const TOTALLED = 'x';

export function listsNewestFirst({ rows, groups, order }: Query): boolean {
  return (
    !groups &&
    rows.time !== undefined &&
    isDeepStrictEqual(order[0], { expr: orNull(rows.time), descending: true })
  );
}

/** Whether it lists a limited number of the newest records. */
export function listsNewestFew(query: Query): boolean {
  return query.limit !== undefined && !query.total && listsNewestFirst(query);
}

/** The query over the part of its range that lies in `range`. */
export function within(query: Query, range: TimeRange): Query {
  return { ...query, rows: { ...query.rows, range: intersect(query.rows.range, range) } };
}

/** The datasets that the lookups among `joins` read. */
export function lookedUp(joins: readonly FromTerm[]): string[] {
  return joins.filter(({ kind }) => kind === 'leftJoin').map(({ expr }) => stepsOf(expr)!.join('.'));
}

export function datasetsRead({ rows, groups }: Query): string[] {
  return [rows.dataset.name, ...lookedUp([...rows.joins, ...(groups?.joins ?? [])])];
}
