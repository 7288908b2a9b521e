import { at, mapAt } from '../base/errors.js';
import { show } from '../base/json.js';
import { call, MISSING, NULL, object, op, orNull, variable } from '../sqlpp/build.js';
import type { Expr, OrderTerm } from '../sqlpp/tree.js';
import type { AggregateSpec } from './aggregates.js';
import { resolveAppend } from './append.js';
import { badRequest } from './check.js';
import { coordinatesOf, Fields, RECORD, requireType } from './fields.js';
import type { Field } from './fields.js';
import { resolveKey } from './keys.js';
import { ALWAYS } from './predicate.js';
import { TOTALLED } from './query.js';
import type { Groups, Query, Rows, SortKey } from './query.js';
import { resolveFilters } from './relations.js';
import { withoutEnvelope } from './request.js';
import type { QuerySpec, Request } from './request.js';
import { fieldsOf, filtered, resolveRows, Scope } from './resolve-rows.js';
import type { DatasetFinder } from './resolve-rows.js';
import { SummaryBuilder } from './summary.js';
import { Windows } from './windows.js';

/** What `select` works on: records or groups. */
interface Stage {
  readonly groups?: Groups;
  readonly fields: Fields;
  /** A row when no fields are listed. */
  readonly whole: Expr;
  /** Keys that settle the order of rows which differ in `shown`. */
  tieBreakers(shown: readonly Field[], isOrdered: boolean): SortKey[];
}

/** Maps the queries of a request, so that an error in a batch names its query. */
export function mapQueries<R>(request: Request, map: (spec: QuerySpec, i: number) => R): R[] {
  return 'batch' in request ? mapAt('batch', request.batch, map) : [map(withoutEnvelope(request), 0)];
}

export function resolveQuery(spec: QuerySpec, find: DatasetFinder): Query {
  return withFilter(resolveUnfiltered(spec, find), spec);
}

export function withFilter(query: Query, spec: QuerySpec): Query {
  const estimableCount = spec.filter?.length ? undefined : query.estimableCount;
  return { ...query, spec, rows: filtered(query.rows, spec.filter, query.fields), estimableCount };
}

export function resolveUnfiltered(spec: QuerySpec, find: DatasetFinder): Query {
  const { rows, scope } = resolveRows(spec, find);
  const stage = spec.group
    ? at('group', () => groupStage(spec.group!, scope, find))
    : recordStage(rows, scope);
  const { order: orderNames, limit, offset = 0, field: fieldNames } = spec.select ?? {};

  const asked = mapAt('select.order', orderNames, (name) => sortKey(name, stage.fields));
  const listed = fieldNames?.length ? listedFields(fieldNames, stage.fields) : undefined;
  const shown = listed ?? stage.fields.all;
  const isCut = limit !== undefined || offset > 0;
  const sort =
    spec.global && !isCut ? [] : distinctKeys([...asked, ...stage.tieBreakers(shown, asked.length > 0)]);
  const { groups } = stage;
  const page = { spec, rows, fields: scope.fields, groups, sort, order: orderTerms(sort), limit, offset };
  if (!spec.global) {
    const flat = listed && object(listed.map((field) => [field.name, orMissing(field)]));
    // Shapes have no column, so a row with them is fetched as a whole record is.
    const columns = listed?.some(({ holdsShapes }) => holdsShapes)
      ? undefined
      : (listed ?? (groups && shown));
    return { ...page, shown: columns, omitsNulls: !!listed, output: flat ?? stage.whole };
  }

  const { globalAggregate } = spec.global;
  const visible = listed ? Fields.of('the selected fields', listed) : stage.fields;
  return at('global.globalAggregate', (): Query => {
    if (stage.groups || isCut) return { ...page, ...totalOfResult(globalAggregate, visible) };
    const builder = new SummaryBuilder([], scope.freeVariable);
    const result = builder.add(globalAggregate, visible);
    const countsAll = globalAggregate.field === '*' && rows.joins.length === 0;
    return {
      ...page,
      groups: { summary: builder.build(), joins: [], lookups: [], appended: [], windows: [], having: ALWAYS },
      shown: [result],
      output: objectOf([result]),
      estimableCount: spec.estimable && countsAll ? result.name : undefined,
    };
  });
}

function objectOf(fields: readonly Field[]): Expr {
  return object(fields.map(({ name, expr }) => [name, expr]));
}

/** Front ends test for a key, so a listed field with no value is left out. */
function orMissing({ expr, holdsShapes }: Field): Expr {
  if (!holdsShapes) return call('if_null', expr, MISSING);
  // Engines can test such a value, but call no function on it.
  return { kind: 'case', branches: [{ when: op('IS NOT UNKNOWN', expr), then: expr }], otherwise: MISSING };
}

/** Fields that a join may leave MISSING come back as null. */
function withNulls(fields: readonly Field[]): Field[] {
  return fields.map((field) => ({ ...field, expr: orNull(field.expr) }));
}

function recordStage({ dataset, joins }: Rows, { fields, added }: Scope): Stage {
  const { primaryKey, timeField } = dataset.schema;
  const own = fieldsOf(dataset);
  const extras = withNulls(Fields.of('', added).all);
  return {
    fields,
    whole: extras.length > 0 ? call('object_concat', variable(RECORD), objectOf(extras)) : variable(RECORD),
    tieBreakers: (shown, isOrdered) => {
      const hasKey = primaryKey.length > 0;
      const newestFirst = timeField !== undefined && !(isOrdered && hasKey) ? [timeField] : [];
      const others = !hasKey ? shown : joins.length > 0 ? shown.filter((field) => added.includes(field)) : [];
      return [
        ...newestFirst.map((name) => ({ field: own.get(name), descending: true })),
        ...[...primaryKey.map((name) => own.get(name)), ...others].map((field) => ({ field })),
      ];
    },
  };
}

function groupStage(spec: NonNullable<QuerySpec['group']>, records: Scope, find: DatasetFinder): Stage {
  if (spec.by.length === 0 && !spec.aggregate?.length)
    throw badRequest('A group needs a key or an aggregate.');
  const names = new Set<string>();
  const claim = <F extends Field>(field: F): F => {
    if (names.has(field.name)) throw badRequest(`The group has two fields named ${show(field.name)}.`, 'as');
    names.add(field.name);
    return field;
  };
  const keys = mapAt('by', spec.by, (key) => claim(resolveKey(key, records.fields)));
  const builder = new SummaryBuilder(keys, records.freeVariable);
  const aggregates = mapAt('aggregate', spec.aggregate, (aggregate) =>
    claim(builder.add(aggregate, records.fields)),
  );
  const scope = new Scope(Fields.of("the group's output", [...builder.keyFields, ...aggregates]), find);
  mapAt('lookup', spec.lookup, (lookup) => scope.lookUp(lookup));
  const { joins, lookups } = scope;
  const tieBreakers = [...builder.keyFields, ...scope.added].map((field) => ({ field }));
  const windows = new Windows(orderTerms(distinctKeys(tieBreakers)));
  let { fields } = scope;
  const appended = mapAt('append', spec.append, (definition) => {
    const field = claim(resolveAppend(definition, fields, find.metadata, windows.add));
    fields = fields.with([field]);
    return field;
  });
  const added = [...scope.added, ...appended];
  return {
    groups: {
      summary: builder.build(),
      joins,
      lookups,
      appended,
      windows: windows.bindings,
      having: resolveFilters('having', spec.having, fields),
    },
    fields,
    whole: objectOf(fields.with(withNulls(added)).all),
    tieBreakers: () => tieBreakers,
  };
}

function sortKey(term: string, fields: Fields): SortKey {
  const descending = term.startsWith('-') && (!fields.find(term) || fields.find(term.slice(1)) !== undefined);
  const field = fields.get(descending ? term.slice(1) : term);
  requireType(field, ['Number', 'Time', 'String', 'Text', 'Boolean', 'Point'], 'Ordering');
  return { field, descending };
}

function distinctKeys(keys: readonly SortKey[]): SortKey[] {
  const seen = new Set<Expr>();
  return keys.filter(
    ({ field }) => !field.isBag && !field.holdsShapes && !seen.has(field.expr) && seen.add(field.expr),
  );
}

function orderTerms(keys: readonly SortKey[]): OrderTerm[] {
  return keys.flatMap(({ field, descending = false }) =>
    (field.type === 'Point' ? coordinatesOf(field) : [field]).map(({ expr }) => ({
      expr: orNull(expr),
      descending,
    })),
  );
}

function listedFields(names: readonly string[], fields: Fields): Field[] {
  return [...new Set(mapAt('select.field', names, (name) => fields.selected(name)).flat())];
}

function totalOfResult(spec: AggregateSpec, fields: Fields): Pick<Query, 'shown' | 'output' | 'total'> {
  const field = spec.field === '*' ? undefined : fields.get(spec.field, 'field');
  const builder = new SummaryBuilder([], 'item');
  const result = builder.add(spec, Fields.of('', field ? [{ ...field, expr: variable(TOTALLED) }] : []));
  return {
    shown: field ? [field] : [],
    output: field ? orNull(field.expr) : NULL,
    total: { summary: builder.build(), output: objectOf([result]) },
  };
}
