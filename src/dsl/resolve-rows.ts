import { memoized } from '../base/collections.js';
import { at, DewberryError, mapAt } from '../base/errors.js';
import { show } from '../base/json.js';
import { ALL_TIME, intersect } from '../base/ranges.js';
import type { TimeRange } from '../base/ranges.js';
import { allOf, datasetNamed, op, variable } from '../sqlpp/build.js';
import type { FromTerm } from '../sqlpp/tree.js';
import { resolveAppend } from './append.js';
import { badRequest } from './check.js';
import { datatypeOf, Fields, RECORD, requireType } from './fields.js';
import type { Field } from './fields.js';
import { ALWAYS, and, conjunctsOf, TESTS } from './predicate.js';
import type { Predicate } from './predicate.js';
import type { Lookup, Rows } from './query.js';
import { VALUE_TYPES } from './registration.js';
import type { Dataset } from './registration.js';
import { resolveFilters } from './relations.js';
import type { FilterItem } from './relations.js';
import type { LookupSpec, QuerySpec } from './request.js';
import type { MetadataReader } from './stored-functions.js';

export interface DatasetFinder {
  /** Gives a registered dataset, or throws. */
  (name: string): Dataset;
  /** Where definitions find stored functions. */
  readonly metadata?: MetadataReader;
}

/** The fields known so far, as clauses add to them, and the joins that those need. */
export class Scope {
  readonly joins: FromTerm[] = [];
  readonly lookups: Lookup[] = [];
  readonly added: Field[] = [];

  constructor(
    public fields: Fields,
    private readonly find: DatasetFinder,
  ) {}

  /** Named by position, so that equal queries get equal trees. */
  get freeVariable(): string {
    return `j${this.joins.length}`;
  }

  add(...fields: Field[]): void {
    this.added.push(...fields);
    this.fields = this.fields.with(fields);
  }

  lookUp({ joinKey, dataset: name, lookupKey, select, as }: LookupSpec): void {
    if (lookupKey.length !== joinKey.length)
      throw badRequest('lookupKey needs one name for each joinKey.', 'lookupKey');
    if (as.length !== select.length) throw badRequest('"as" needs one name for each in "select".', 'as');
    const joined = this.freeVariable;
    const other = Fields.ofDataset(
      at('dataset', () => this.find(name)),
      joined,
    );
    const lefts = mapAt('joinKey', joinKey, (key) => this.fields.get(key));
    const on = mapAt('lookupKey', lookupKey, (key, i) => {
      const [left, right] = [lefts[i]!, other.get(key)];
      if (left.isBag || right.isBag || VALUE_TYPES[left.type] !== VALUE_TYPES[right.type]) {
        const describe = (field: Field): string => `${show(field.name)}, a ${datatypeOf(field)}`;
        throw badRequest(`Cannot join ${describe(left)}, with ${describe(right)}.`);
      }
      return [left, right] as const;
    });
    const equalities = on.map(([left, right]) => op('=', left.expr, right.expr));
    const selected = mapAt('select', select, (field, i) => ({ ...other.get(field), name: as[i]! }));
    this.joins.push({ kind: 'leftJoin', expr: datasetNamed(name), as: joined, on: allOf(equalities)! });
    this.lookups.push({ dataset: name, as: joined, on, selected });
    this.add(...selected);
  }

  unnest(bagName: string, name: string): void {
    const bag = this.fields.get(bagName);
    requireType(bag, ['Bag'], 'unnest');
    const as = this.freeVariable;
    this.joins.push({ kind: 'unnest', expr: bag.expr, as });
    this.add({ name, type: bag.type, expr: variable(as) });
  }
}

export const fieldsOf = memoized((dataset: Dataset) => Fields.ofDataset(dataset, RECORD));

export function timeOf(dataset: Dataset): Field | undefined {
  const { timeField } = dataset.schema;
  return timeField === undefined ? undefined : fieldsOf(dataset).get(timeField);
}

/** All the records of a dataset. */
export function rowsOf(dataset: Dataset): Rows {
  return { dataset, joins: [], filter: ALWAYS, range: ALL_TIME, time: timeOf(dataset)?.expr };
}

/** A definition runs as early as it can: before the lookups, or after the one that gives a field which it needs. */
function appendAndLookUp({ append = [], lookup = [] }: QuerySpec, scope: Scope, find: DatasetFinder): void {
  const waiting = new Map(append.entries());
  const define = (mayWait: (name: string) => boolean): void => {
    for (const [i, spec] of waiting) {
      try {
        scope.add(at(`append[${i}]`, () => resolveAppend(spec, scope.fields, find.metadata)));
        waiting.delete(i);
      } catch (error) {
        if (!(error instanceof DewberryError && error.code === 'unknown_field' && mayWait(spec.as)))
          throw error;
      }
    }
  };
  for (const [i, spec] of lookup.entries()) {
    define((name) => !spec.joinKey.includes(name));
    at(`lookup[${i}]`, () => scope.lookUp(spec));
  }
  define(() => false);
}

/** The rows of a query before its filter. */
export function resolveRows(spec: QuerySpec, find: DatasetFinder): { rows: Rows; scope: Scope } {
  const dataset = at('dataset', () => find(spec.dataset));
  const scope = new Scope(fieldsOf(dataset), find);
  appendAndLookUp(spec, scope, find);
  mapAt('unnest', spec.unnest, (bags) => Object.entries(bags).forEach(([bag, as]) => scope.unnest(bag, as)));
  return { rows: { ...rowsOf(dataset), joins: scope.joins }, scope };
}

export function filtered(rows: Rows, items: readonly FilterItem[] | undefined, fields: Fields): Rows {
  return rowsWhere(rows, resolveFilters('filter', items, fields));
}

/** With `predicate` in place of their filter and their range. */
export function rowsWhere(rows: Rows, predicate: Predicate): Rows {
  let range = ALL_TIME;
  const others: Predicate[] = [];
  for (const conjunct of conjunctsOf(predicate)) {
    const bounds = timeBoundsOf(conjunct, rows);
    if (bounds) range = intersect(range, bounds);
    else others.push(conjunct);
  }
  return { ...rows, range, filter: and(others) };
}

function timeBoundsOf(predicate: Predicate, rows: Rows): TimeRange | undefined {
  if (predicate.kind !== 'test' || predicate.subject !== rows.time || predicate.values.length !== 1)
    return undefined;
  const time = Date.parse(predicate.values[0] as string);
  if (predicate.test === 'in') return { start: time, end: time + 1 };
  const { bound } = TESTS[predicate.test];
  if (!bound) return undefined;
  return bound.side === 'low'
    ? { ...ALL_TIME, start: bound.isOpen ? time + 1 : time }
    : { ...ALL_TIME, end: bound.isOpen ? time : time + 1 };
}
