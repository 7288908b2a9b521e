import { isDeepStrictEqual } from 'node:util';
import { DewberryError, didYouMean } from '../../base/errors.js';
import { fitsInt64, show } from '../../base/json.js';
import { commonKind, isAggregate, isWindowFunction, resultKind } from '../../sqlpp/functions/index.js';
import type { AggregateName, FunctionName } from '../../sqlpp/functions/index.js';
import type { Binding, Call, Case, Expr, Operation, Operator, OrderTerm } from '../../sqlpp/tree.js';
import { lowerOverRows } from './aggregates.js';
import type { ROWS_FORMS, SortKey } from './aggregates.js';
import { requireLittleRepeated, requireShortTexts } from './bounds.js';
import { align, convert, inCommonType } from './coerce.js';
import { argumentAs, ordered, sortable } from './forms.js';

import type { Form } from './forms.js';
import { constant, inJsonList, LONG_LIST } from './literals.js';
import { fieldOf } from './objects.js';
import type { Spellings } from './spellings.js';
import {
  anyMissing,
  asScalar,
  comparable,
  isMissing,
  itemType,
  kindOf,
  MISSING_VALUE,
  pack,
  scalar,
  sqlTypeName,
  unpack,
  unsupported,
} from './values.js';
import type { Scalar, Value } from './values.js';

/** A SQL query, and the value that its columns make up in each row. */
export interface Relation {
  readonly sql: string;
  readonly row: Value;
  /** The ORDER BY clause, over the columns of `sql`, that puts its rows in their order again. */
  readonly order?: string;
}

/** An engine's SQL: its spellings, and its form of each function that it can compute. */
export interface Dialect {
  readonly spellings: Spellings;
  readonly forms: Partial<Record<Operator | FunctionName, Form>>;
  readonly rowsForms: typeof ROWS_FORMS;
}

export interface Scope {
  readonly dialect: Dialect;
  readonly variables: ReadonlyMap<string, Value | Named>;
  /** After GROUP BY: the scope of the rows being aggregated, and the keys that they share. */
  readonly group?: { readonly rows: Scope; readonly keys: readonly { expr: Expr; value: Value }[] };
  /** The query that gives the items of a collection. */
  readonly relation: (collection: Expr, outer: Scope) => Relation;
}

/** A query that WITH has named. It is lowered wherever it is used. */
export interface Named {
  readonly kind: 'named';
  readonly expr: Expr;
  readonly scope: Scope;
}

/** Whether `expr` is better lowered to rows than to an array. */
export function isRelational(expr: Expr, scope: Scope): boolean {
  if (expr.kind === 'variable') return scope.variables.get(expr.name)?.kind === 'named';
  return expr.kind === 'let'
    ? isRelational(expr.body, withBindings(expr.bindings, scope))
    : expr.kind === 'select' || expr.kind === 'dataset';
}

export function withVariable(scope: Scope, name: string, value: Value | Named): Scope {
  return { ...scope, variables: new Map(scope.variables).set(name, value) };
}

export function withBindings(bindings: readonly Binding[], outer: Scope): Scope {
  return bindings.reduce(
    (scope, { expr, as }) =>
      withVariable(
        scope,
        as,
        isRelational(expr, scope) ? { kind: 'named', expr, scope } : lower(expr, scope),
      ),
    outer,
  );
}

// Variables are written out wherever they are used, so a chain of them can double the SQL at each link.
const MOST_SQL = 50_000_000;

export function lower(expr: Expr, scope: Scope): Value {
  const value = lowerAnySize(expr, scope);
  if (value.kind === 'scalar' && value.sql.length + String(value.missing).length > MOST_SQL)
    throw unsupported('An expression of this size');
  return value;
}

function lowerAnySize(expr: Expr, scope: Scope): Value {
  const spell = scope.dialect.spellings;
  const key =
    expr.kind !== 'literal' && scope.group?.keys.find((other) => isDeepStrictEqual(other.expr, expr));
  if (key) return key.value;
  switch (expr.kind) {
    case 'literal':
      return constant(spell, expr.value);
    case 'missing':
      return MISSING_VALUE;
    case 'variable':
      return isRelational(expr, scope) ? asArray(expr, scope) : lookUp(expr.name, scope);
    case 'let':
      return lower(expr.body, withBindings(expr.bindings, scope));
    case 'parameter':
    case 'quantified':
      throw unsupported(`A ${expr.kind} expression here`);
    case 'field':
      return fieldOf(spell, lower(expr.of, scope), expr.name);
    case 'index':
      return itemAt(spell, lower(expr.of, scope), lower(expr.index, scope));
    case 'array':
      return arrayOf(
        spell,
        expr.items.map((item) => lower(item, scope)),
      );
    case 'object':
      return objectOf(expr.members.map(({ name, value }) => [name, lower(value, scope)]));
    case 'operation':
      return testOfRows(expr, scope) ?? testOfIds(expr, scope) ?? apply(expr.operator, expr.operands, scope);
    case 'call':
      return lowerCall(expr, scope);
    case 'case':
      return lowerCase(expr, scope);
    case 'select':
    case 'dataset':
      return asArray(expr, scope);
  }
}

function asArray(collection: Expr, scope: Scope): Scalar {
  const spell = scope.dialect.spellings;
  const { sql, row, order = '' } = scope.relation(collection, scope);
  const item = pack(spell, row);
  return {
    ...scalar({ items: item.type }, `ARRAY(SELECT ${item.sql} FROM (${sql}) AS q${order})`),
    hidesMissing: item.missing !== false,
  };
}

/** EXISTS and IN over a query, which an engine makes joins of. */
function testOfRows({ operator, operands }: Operation, scope: Scope): Value | undefined {
  const spell = scope.dialect.spellings;
  if (!['EXISTS', 'IN', 'NOT IN'].includes(operator) || !isRelational(operands.at(-1)!, scope))
    return undefined;
  const { sql, row } = scope.relation(operands.at(-1)!, scope);
  if (operator === 'EXISTS') return scalar('boolean', `EXISTS (${sql})`);
  const sides = [lower(operands[0]!, scope), row].map((side) => ordered(asScalar(side, 'IN')));
  const [value, item] = inCommonType(spell, sides).sqls;
  const test = `${value} ${operator} (SELECT ${item} FROM (${sql}) AS q WHERE ${item} IS NOT NULL)`;
  return scalar('boolean', `CASE WHEN ${value} IS NOT NULL THEN ${test} END`, anyMissing([sides[0]!]));
}

/** IN over a long list of constants of the value's own type, which are not lowered one by one. */
function testOfIds({ operator, operands: [subject, list] }: Operation, scope: Scope): Value | undefined {
  const spell = scope.dialect.spellings;
  if (operator !== 'IN' || list?.kind !== 'array' || list.items.length <= LONG_LIST) return undefined;
  const value = lower(subject!, scope);
  if (value.kind !== 'scalar') return undefined;
  const isWhole = value.type === 'int' || (value.type === 'mixed' && spell.hasDecimals);
  const constants = list.items.map((item) => (item.kind === 'literal' ? item.value : null));
  const fits = (item: unknown): boolean =>
    typeof item === 'bigint'
      ? isWhole && fitsInt64(item)
      : typeof item === 'string' && value.type === 'string';
  if (!constants.every(fits)) return undefined;
  const json = isWhole ? `[${constants.join()}]` : JSON.stringify(constants);
  return scalar('boolean', `(${inJsonList(spell, value, json)})`, anyMissing([value]));
}

export function lowerCondition(expr: Expr, scope: Scope): string {
  const spell = scope.dialect.spellings;
  const value = lower(expr, scope);
  commonKind('A condition', ['boolean', kindOf(value)]);
  return convert(spell, asScalar(value, 'a condition'), 'boolean');
}

/** Each SQL key and its direction. MISSING sorts before NULL, and NULL before any value. */
export function sortKeys(terms: readonly OrderTerm[], scope: Scope): SortKey[] {
  const spell = scope.dialect.spellings;
  return terms.flatMap(({ expr, descending, nulls = descending ? 'LAST' : 'FIRST' }) => {
    const value = comparable(asScalar(lower(expr, scope), 'ORDER BY'), 'ORDER BY');
    if (value.constant !== undefined || (kindOf(value) === 'unknown' && typeof value.missing !== 'string'))
      return [];
    if (kindOf(value) === 'array') throw unsupported('An array in ORDER BY');
    const key = { sql: sortable(spell, value), direction: `${descending ? 'DESC' : 'ASC'} NULLS ${nulls}` };
    return typeof value.missing === 'string'
      ? [key, { sql: isMissing(value), direction: descending ? 'ASC' : 'DESC' }]
      : [key];
  });
}

export function objectOf(members: readonly (readonly [string, Value])[]): Value {
  const names = new Set<string>();
  for (const [name] of members) {
    if (names.has(name)) throw new DewberryError('type_error', `The field ${show(name)} is given twice.`);
    names.add(name);
  }
  return { kind: 'object', members };
}

function lookUp(name: string, scope: Scope): Value {
  const value = scope.variables.get(name);
  if (value) return value as Value;
  const problem = scope.group
    ? 'is neither a key of the group nor inside an aggregate.'
    : `is not defined.${didYouMean(name, scope.variables.keys())}`;
  throw new DewberryError('unknown_field', `${show(name)} ${problem}`);
}

function itemAt(spell: Spellings, of: Value, index: Value): Value {
  const list = asScalar(of, 'an index');
  commonKind('An index', ['number', kindOf(index)]);
  if (list.hidesMissing) throw unsupported('An index into items that may be MISSING');
  const place = asScalar(index, 'an index');
  const at = argumentAs(spell, place, 'int');
  const length = spell.length(list.sql);
  const isOutside = `coalesce(${at} >= ${length} OR ${at} < -${length}, ${anyMissing([list, place]) || 'FALSE'})`;
  return unpack(
    spell,
    scalar(
      itemType(list),
      `(${list.sql})[CASE WHEN ${at} < 0 THEN greatest(${length} + ${at} + 1, 0) ELSE ${at} + 1 END]`,
      isOutside,
    ),
  );
}

function arrayOf(spell: Spellings, items: readonly Value[]): Scalar {
  const packed = items.every((item) => item.kind === 'scalar')
    ? items
    : align(spell, items).map((item) => pack(spell, item));
  const { type, sqls } = inCommonType(spell, packed);
  return {
    ...scalar({ items: type }, spell.list(sqls, sqlTypeName(spell, type))),
    items,
    hidesMissing: packed.some(({ missing }) => missing !== false),
  };
}

function check(name: string, args: readonly Value[]): void {
  const onlyTestsPresence = /^(IS (NOT )?(NULL|MISSING|UNKNOWN)|count|array_agg)$/.test(name);
  resultKind(name, onlyTestsPresence ? args.map(() => 'unknown') : args.map(kindOf));
}

function apply(name: string, operands: readonly Expr[], scope: Scope): Value {
  const spell = scope.dialect.spellings;
  const args = operands.map((operand) => lower(operand, scope));
  check(name, args);
  const form = scope.dialect.forms[name as Operator | FunctionName];
  if (!form || (name === 'replace' && args.length > 3))
    throw unsupported(`The function ${name} in a JSON query`);
  requireShortTexts(name, operands);
  const result = form(spell, args);
  requireLittleRepeated(result, args);
  return result;
}

function lowerCall(call: Call, scope: Scope): Value {
  const spell = scope.dialect.spellings;
  const { name, args, filter, over } = call;
  if (!isAggregate(name) && !isWindowFunction(name)) return apply(name, args, scope);
  const rows = over ? scope : scope.group?.rows;
  if (!rows) throw new DewberryError('type_error', `${name} needs a group or an OVER clause.`);
  const values = args.map((arg) => lower(arg, rows));
  check(name, values);
  const window = over && {
    keys: over.partitionBy.map((key) => lower(key, scope)),
    order: sortKeys(over.orderBy, scope),
    orderedBy:
      over.frame?.unit === 'RANGE' && over.orderBy[0] ? lower(over.orderBy[0].expr, scope) : undefined,
    offsetOf: (offset: Expr) => lower(offset, scope),
  };
  return lowerOverRows(
    spell,
    scope.dialect.rowsForms[name as AggregateName],
    call,
    values,
    filter && lowerCondition(filter, rows),
    window,
  );
}

function lowerCase({ branches, otherwise }: Case, scope: Scope): Scalar {
  const spell = scope.dialect.spellings;
  const conditions = branches.map(({ when }) => lowerCondition(when, scope));
  const results = branches.map(({ then }) => lower(then, scope));
  const values = [...results, otherwise ? lower(otherwise, scope) : constant(spell, null)].map((v) =>
    asScalar(v, 'CASE'),
  );
  const choose = (sqls: readonly string[]): string =>
    `CASE ${conditions.map((condition, i) => `WHEN ${condition} THEN ${sqls[i]}`).join(' ')} ELSE ${sqls.at(-1)} END`;
  const { type, sqls } = inCommonType(spell, values);
  return scalar(type, choose(sqls), values.some(({ missing }) => missing) && choose(values.map(isMissing)));
}
