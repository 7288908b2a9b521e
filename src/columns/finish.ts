// Does in memory what `finish` in dsl/translate.ts has an engine do: lookups on groups, having, order, limit and totals.
import { memoizedBy } from '../base/collections.js';
import { compareScalars, setOwn, stringifyJson } from '../base/json.js';
import type { Json, JsonObject } from '../base/json.js';
import { formatRepeatedTime } from '../base/time.js';
import { instantAt, zoneNamed } from '../base/zones.js';
import { textOf } from '../dsl/fields.js';
import type { Field } from '../dsl/fields.js';
import { fold, isAlways, testerOf, testsIn } from '../dsl/predicate.js';
import type { Predicate } from '../dsl/predicate.js';
import { TOTALLED } from '../dsl/query.js';
import type { Lookup, Query } from '../dsl/query.js';
import type { Measure, Summary } from '../dsl/summary.js';
import { variable } from '../sqlpp/build.js';
import type { Expr } from '../sqlpp/tree.js';
import { Dictionary } from './dictionary.js';
import { encode, held } from './encode.js';
import { contenders, inOrder, upTo } from './ordering.js';
import { Aggregation, PartialAggregate } from './partial.js';
import type { Block } from './table.js';

/** The values of a field in some rows. A column at a time keeps the loops short and of one type. */
type Getter = (rows: readonly number[]) => Json[];
/** Each field's getter, by the field's expression. */
type Getters = Map<Expr, Getter>;

/** For each key that `joinKey` gives, the selected values of the records that a lookup finds. */
export type LookupTable = ReadonlyMap<string, readonly (readonly Json[])[]>;

/** A large double prints with fewer digits than it has, and so like another integer. */
export const joinKey = (values: readonly Json[]): string =>
  stringifyJson(
    values.map((value) =>
      Number.isInteger(value) && !Number.isSafeInteger(value) ? BigInt(value as number) : value,
    ),
  );

/** Definitions over groups are SQL++, and so are left to the engine. */
export const canFinish = memoizedBy(
  ({ output, order }: Query) => [output, order],
  ({ groups, total, shown }): boolean => {
    const isPlain = ({ type, isBag }: Field): boolean => !isBag && type !== 'Point' && type !== 'Text';
    if (total && !shown!.every(isPlain)) return false;
    if (!groups) return true;
    const { summary, lookups, appended, having } = groups;
    const named = [
      ...summary.keyFields,
      ...summary.measures.map(({ field }) => field),
      ...lookups.flatMap(({ selected }) => selected),
    ];
    return (
      appended.length === 0 &&
      testsIn(having).every((test) => testerOf(test) && named.some(({ expr }) => expr === test.subject))
    );
  },
);

/** Points are ordered by x, and then by y. */
function compareValues(a: Json, b: Json): number {
  return Array.isArray(a) && Array.isArray(b)
    ? compareScalars(a[0]!, b[0]!) || compareScalars(a[1]!, b[1]!)
    : compareScalars(a, b);
}

function measureGetter(measure: Measure, partials: readonly PartialAggregate[]): Getter {
  const main = partials[0]!;
  if ('states' in measure) {
    return (groups) => {
      const states = measure.states.map((state) => main.stateOf(state, groups));
      const [values, given] = [states[0]!, states.map((): Json => null)];
      for (let i = 0; i < values.length; i++) {
        for (let s = 0; s < given.length; s++) given[s] = states[s]![i]!;
        values[i] = measure.value(...given);
      }
      return values;
    };
  }
  const [counted, { length: keyCount }] = [partials[measure.grouping]!, main.aggregation.grouping.keys];
  const cells = counted.occurring();
  const [values, counts] = [
    cells.map((cell) => counted.aggregation.groups.keyOf(keyCount, cell)),
    counted.stateOf(0, cells),
  ];
  const keys = upTo(keyCount).map((k) => cells.map((cell) => counted.aggregation.groups.keyOf(k, cell)));
  const [groupOf, byGroup] = [
    main.aggregation.groups.ofKeys(keys, cells.length),
    new Map<number, number[]>(),
  ];
  for (const [i, value] of values.entries())
    if (value !== null) (byGroup.get(groupOf[i]!) ?? byGroup.set(groupOf[i]!, []).get(groupOf[i]!)!).push(i);
  return (groups) =>
    groups.map((group) => {
      const own = (byGroup.get(group) ?? []).sort((a, b) => compareValues(values[a]!, values[b]!));
      return measure.fromCounts(
        own.map((i) => values[i]!),
        own.map((i) => counts[i] as number),
      );
    });
}

function gettersOf(
  { groupings, keyFields, measures }: Summary,
  partials: readonly PartialAggregate[],
): Getters {
  const { groups } = partials[0]!.aggregation;
  const getters: Getters = new Map(
    measures.map((measure) => [measure.field.expr, measureGetter(measure, partials)]),
  );
  for (const [k, { expr }] of keyFields.entries()) {
    const timeZone = groupings[0]!.keys[k]!.binning?.time?.timeZone;
    getters.set(expr, (rows) => {
      const keys = rows.map((group) => groups.keyOf(k, group));
      return timeZone === undefined
        ? keys
        : keys.map((clock) => (clock === null ? null : instantAt(zoneNamed(timeZone), clock as number)));
    });
  }
  return getters;
}

/** Gives the rows of the join, and changes `getters` to read those. */
function joined(
  rows: readonly number[],
  getters: Getters,
  { on, selected }: Lookup,
  table: LookupTable,
): number[] {
  const keys = on.map(([{ expr }]) => getters.get(expr)!(rows));
  const matches = rows.flatMap((row, i) =>
    (table.get(joinKey(keys.map((values) => values[i]!))) ?? [undefined]).map((record) => ({ row, record })),
  );
  for (const [expr, getter] of getters) getters.set(expr, (some) => getter(some.map((i) => matches[i]!.row)));
  for (const [s, { expr }] of selected.entries())
    getters.set(expr, (some) => some.map((i) => matches[i]!.record?.[s] ?? null));
  return upTo(matches.length);
}

function satisfying(rows: number[], getters: Getters, having: Predicate): number[] {
  const holds = fold<(i: number) => boolean>(having, {
    test(test) {
      const values = getters.get(test.subject)!(rows);
      const tester = testerOf({ ...test, values: test.values.map((value) => held(value, test.type)) })!;
      return (i) => tester(values[i]!);
    },
    and: (operands) => (i) => operands.every((operand) => operand(i)),
    or: (operands) => (i) => operands.some((operand) => operand(i)),
    not: (operand) => (i) => !operand(i),
  });
  return rows.filter((_, i) => holds(i));
}

function paged(
  rows: number[],
  getters: Getters,
  { sort, offset, limit = Infinity }: Pick<Query, 'sort' | 'offset' | 'limit'>,
): number[] {
  const terms = sort.flatMap(({ field, descending }) => {
    const [getter, sign] = [getters.get(field.expr)!, descending ? -1 : 1];
    const coordinate =
      (axis: number): Getter =>
      (some) =>
        getter(some).map((point) => (point as Json[] | null)?.[axis] ?? null);
    return (field.type === 'Point' ? [coordinate(0), coordinate(1)] : [getter]).map((one) => ({
      getter: one,
      sign,
    }));
  });
  const [first] = terms;
  if (first && 2 * (offset + limit) < rows.length)
    rows = contenders(rows, first.getter(rows), first.sign, offset + limit);
  return inOrder(
    rows,
    terms.map(({ getter }) => getter(rows)),
    terms.map(({ sign }) => sign),
  ).slice(offset, offset + limit);
}

/** A value as an answer shows it. A list is copied, since a caller may alter it. */
function shownValue(value: Json, isTime: boolean): Json {
  if (Array.isArray(value)) return value.map((item) => shownValue(item, isTime));
  return isTime && typeof value === 'number' ? formatRepeatedTime(value) : value;
}

function objectsOf(
  fields: readonly Field[],
  columns: readonly Json[][],
  length: number,
  omitsNulls = false,
): JsonObject[] {
  const rows: JsonObject[] = [];
  for (let i = 0; i < length; i++) {
    const row: JsonObject = {};
    for (let f = 0; f < fields.length; f++) {
      const value = columns[f]![i]!;
      if (value !== null || !omitsNulls)
        setOwn(row, fields[f]!.name, shownValue(value, fields[f]!.type === 'Time'));
    }
    rows.push(row);
  }
  return rows;
}

/** The one aggregate of `summary` over `values`, or with none, over `length` rows. */
function totalOf(
  summary: Summary,
  field: Field | undefined,
  values: readonly Json[],
  length: number,
): JsonObject[] {
  const isNumeric = values.every((value) => value === null || typeof value === 'number');
  const [rows, dictionary] = [Int32Array.from(upTo(length)), isNumeric ? undefined : new Dictionary()];
  const vector = field && encode({ codes: rows, values }, rows, { type: field.type, dictionary });
  const block = {
    vectors: new Map(vector && [[textOf(variable(TOTALLED)), vector]]),
  } as Partial<Block> as Block;
  const partials = summary.groupings.map((grouping) => {
    const partial = new PartialAggregate(
      new Aggregation(grouping, { unnests: [], dictionaryOf: () => dictionary }),
    );
    partial.add({ block, indexes: [rows] });
    return partial;
  });
  const [{ field: result }] = summary.measures as [Measure];
  return objectsOf([result], [gettersOf(summary, partials).get(result.expr)!([0])], 1);
}

/** The answer, from the values of each shown field in its rows. */
export function answerOf(
  { shown, omitsNulls, total }: Query,
  columns: readonly Json[][],
  length: number,
): Json[] {
  if (total) return totalOf(total.summary, shown![0], columns[0] ?? [], length);
  return objectsOf(shown!, columns, length, omitsNulls);
}

const keyOrders = new WeakMap<object, readonly number[]>();

/** The answer, from a partial aggregate for each grouping and a table for each lookup. */
export function finish(
  query: Query,
  partials: readonly PartialAggregate[],
  tables: readonly LookupTable[],
): Json[] {
  const { sort, offset, limit = Infinity } = query;
  const { summary, lookups, having } = query.groups!;
  const getters = gettersOf(summary, partials);
  const isByKeys =
    lookups.length === 0 &&
    sort.every(({ field, descending }, k) => !descending && field.expr === summary.keyFields[k]?.expr);
  const { groups } = partials[0]!.aggregation;
  // The groups of an index are the same from move to move, so they are sorted once.
  if (isByKeys && keyOrders.get(groups)?.length !== groups.size)
    keyOrders.set(
      groups,
      paged(upTo(groups.size), getters, { sort: summary.keyFields.map((field) => ({ field })), offset: 0 }),
    );
  let rows = partials[0]!.occurring(isByKeys ? keyOrders.get(groups) : undefined);
  for (const [l, lookup] of lookups.entries()) rows = joined(rows, getters, lookup, tables[l]!);
  if (!isAlways(having)) rows = satisfying(rows, getters, having);
  rows = isByKeys ? rows.slice(offset, offset + limit) : paged(rows, getters, query);
  return answerOf(
    query,
    query.shown!.map(({ expr }) => getters.get(expr)!(rows)),
    rows.length,
  );
}
