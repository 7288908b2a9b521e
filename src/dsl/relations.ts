import { LRUCache } from 'lru-cache';
import { idOf } from '../base/collections.js';
import { at, mapAt } from '../base/errors.js';
import { isObject, show, stringifyJson } from '../base/json.js';
import type { Json } from '../base/json.js';
import { wordsOf } from '../base/words.js';
import { geometryOf } from '../sqlpp/values/spatial.js';
import { badRequest } from './check.js';
import { coordinatesOf, datatypeOf } from './fields.js';
import type { Datatype, Field, Fields } from './fields.js';
import { and, not, or } from './predicate.js';
import type { Predicate, Test, TestName } from './predicate.js';
import { VALUE_TYPES } from './registration.js';
import { EXPECTED, READERS } from './values.js';

/** What a relation means for one type. */
interface Rule {
  /** How many values it takes, where that is fixed. */
  readonly arity?: number;
  /** For values that are not of the field's type. */
  readonly read?: (value: unknown) => Json;
  readonly expand: (field: Field, values: readonly Json[]) => Predicate;
}

export function testOf({ expr, type, isBag }: Field, test: TestName, values: readonly Json[] = []): Test {
  return { kind: 'test', subject: expr, type, isBag, test, values };
}

const taking = (test: TestName, arity?: number): Rule => ({
  arity,
  expand: (field, values) => testOf(field, test, values),
});
const fixed = (test: TestName, ...values: Json[]): Rule => ({
  arity: 0,
  expand: (field) => testOf(field, test, values),
});

/** With nothing to look for, any known value passes. */
const every = (test: TestName, partsOf = (value: Json): Json[] => [value]): Rule => ({
  expand: (field, values) => {
    const parts = [...new Set(values.flatMap(partsOf))];
    return parts.length > 0
      ? and(parts.map((part) => testOf(field, test, [part])))
      : testOf(field, 'isNotNull');
  },
});

const halfOpenRange: Rule = {
  arity: 2,
  expand: (field, [from, to]) => and([testOf(field, '>=', [from!]), testOf(field, '<', [to!])]),
};

const withinCorners: Rule = {
  arity: 2,
  expand: (field, corners) =>
    and(
      coordinatesOf(field).flatMap((coordinate, axis) => {
        const ends = corners.map((corner) => (corner as number[])[axis]!);
        return [testOf(coordinate, '>=', [Math.min(...ends)]), testOf(coordinate, '<=', [Math.max(...ends)])];
      }),
    ),
};

const withinPolygon: Rule = {
  ...taking('within', 1),
  read: (value) => {
    const polygon = isObject(value) ? geometryOf(value)?.geoJson : undefined;
    if (polygon?.type === 'Polygon' || polygon?.type === 'MultiPolygon') return stringifyJson(polygon);
    throw badRequest(
      `"within" takes a GeoJSON Polygon or MultiPolygon whose rings are closed, not ${show(value)}.`,
      'values[0]',
    );
  },
};

type Rules = Partial<Record<Datatype, Rule>>;

const ordered = (rule: Rule): Rules => ({ Number: rule, Time: rule });
const equatable = (rule: Rule): Rules => ({ ...ordered(rule), String: rule });
const anyType = (rule: Rule): Rules => ({
  ...equatable(rule),
  Text: rule,
  Boolean: rule,
  Bag: rule,
  Point: rule,
});

/** Each relation, for each type that has it. */
export const RELATIONS = {
  '=': equatable(taking('in', 1)),
  '==': equatable(taking('in', 1)),
  '!=': equatable(taking('!=', 1)),
  in: equatable(taking('in')),
  '<': ordered(taking('<', 1)),
  '<=': ordered(taking('<=', 1)),
  '>': ordered(taking('>', 1)),
  '>=': ordered(taking('>=', 1)),
  inRange: { ...ordered(halfOpenRange), Point: withinCorners },
  within: { Point: withinPolygon },
  matches: { String: taking('in', 1) },
  contains: {
    String: every('hasSubstring'),
    Text: every('hasWord', (text) => wordsOf(text as string)),
    Bag: every('hasItem'),
  },
  startsWith: { String: taking('startsWith', 1) },
  endsWith: { String: taking('endsWith', 1) },
  '~=': { String: taking('equalsIgnoringCase', 1) },
  true: { Boolean: fixed('in', true) },
  isTrue: { Boolean: fixed('in', true) },
  false: { Boolean: fixed('in', false) },
  isFalse: { Boolean: fixed('in', false) },
  isNull: anyType(fixed('isNull')),
  isNotNull: anyType(fixed('isNotNull')),
} satisfies Record<string, Rules>;

export type Relation = keyof typeof RELATIONS;

export type FilterSpec = { field: string; relation: Relation; values?: unknown[] | undefined };
export type FilterItem = FilterSpec | { or: FilterItem[] } | { and: FilterItem[] } | { not: FilterItem };

export function resolveFilters(
  clause: string,
  items: readonly FilterItem[] | undefined,
  fields: Fields,
): Predicate {
  return and(mapAt(clause, items, (item) => resolveItem(item, fields)));
}

function resolveItem(item: FilterItem, fields: Fields): Predicate {
  if ('not' in item) return not(at('not', () => resolveItem(item.not, fields)));
  if ('or' in item) return or(mapAt('or', item.or, (operand) => resolveItem(operand, fields)));
  return 'and' in item ? resolveFilters('and', item.and, fields) : resolveOnce(item, fields);
}

/** The charts of a dashboard share their filters, and so all that is worked out about each. */
const resolved = new LRUCache<string, Predicate>({
  max: 2000,
  maxSize: 2 ** 20,
  sizeCalculation: (_, key) => key.length,
});

function resolveOnce(spec: FilterSpec, fields: Fields): Predicate {
  const { field, relation, values = [] } = spec;
  const isPlain = (value: unknown): boolean =>
    typeof value === 'string' ||
    Number.isFinite(value) ||
    (Array.isArray(value) && value.every(Number.isFinite));
  if (!values.every(isPlain)) return resolveFilter(spec, fields);
  const key = `${idOf(fields.get(field, 'field'))} ${relation} ${JSON.stringify(values)}`;
  let predicate = resolved.get(key);
  if (!predicate) resolved.set(key, (predicate = resolveFilter(spec, fields)));
  return predicate;
}

function resolveFilter({ field: name, relation, values = [] }: FilterSpec, fields: Fields): Predicate {
  const field = fields.get(name, 'field');
  const datatype = datatypeOf(field);
  const rule = (RELATIONS[relation] as Rules)[datatype];
  if (!rule) {
    const others = Object.entries(RELATIONS).flatMap(([other, rules]) => (datatype in rules ? other : []));
    throw badRequest(
      `${show(name)} is a ${datatype}, which has no relation ${show(relation)}. It has: ${others.join(', ')}.`,
      'relation',
    );
  }
  // Front ends send placeholders with the relations that take no value.
  if (rule.arity === 0) return rule.expand(field, []);
  if (rule.arity !== undefined && values.length !== rule.arity) {
    const wanted = rule.arity === 1 ? 'one value' : 'two values';
    throw badRequest(`${show(relation)} on ${show(name)} takes ${wanted}, not ${values.length}.`, 'values');
  }
  const type = VALUE_TYPES[field.type];
  const read = values.map(rule.read ?? READERS[type]);
  const bad = read.indexOf(undefined);
  if (bad >= 0)
    throw badRequest(`${show(name)} takes ${EXPECTED[type]}, not ${show(values[bad])}.`, `values[${bad}]`);
  return rule.expand(field, read as Json[]);
}
