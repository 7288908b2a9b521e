import { stringifyJson } from '../../base/json.js';
import { commonKind } from '../../sqlpp/functions/index.js';
import type { FunctionName } from '../../sqlpp/functions/index.js';
import type { Operator } from '../../sqlpp/tree.js';
import { ARITHMETIC_FORMS } from './arithmetic.js';
import { convert, inCommonType, widerType } from './coerce.js';
import { DECIMAL_FORMS } from './decimals.js';
import { comparison, numeric, ordered, sortable, strict, typed } from './forms.js';
import type { Form } from './forms.js';
import { inJsonList, LONG_LIST } from './literals.js';
import { concatenate, unknownTests } from './objects.js';
import { SPATIAL_FORMS } from './spatial.js';
import type { Spellings } from './spellings.js';
import { TEXT_FORMS } from './text.js';
import { TIME_FORMS } from './time.js';
import { asScalar, comparable, isMissing, itemType, kindOf, scalar, sqlTypeName } from './values.js';
import type { Scalar } from './values.js';

function membership(spell: Spellings, value: Scalar, list: Scalar): string {
  if (!list.items) {
    const type = widerType(value.type, itemType(list));
    ordered({ ...value, type });
    return spell.contains(convert(spell, list, { items: type }), convert(spell, value, type));
  }
  if (list.items.length === 0) return `CASE WHEN ${value.sql} IS NOT NULL THEN FALSE END`;
  const items = list.items.map((item) => asScalar(item, 'the list of IN'));
  commonKind('IN', [ordered(value), ...items].map(kindOf));
  const { type, sqls } = inCommonType(spell, [value, ...items]);
  if (
    items.length > LONG_LIST &&
    (type !== 'mixed' || spell.hasDecimals) &&
    items.every((item) => (item.constant ?? null) !== null)
  ) {
    return inJsonList(spell, { type, sql: sqls[0]! }, stringifyJson(items.map((item) => item.constant)));
  }
  const test = `${sqls[0]} IN (${sqls.slice(1).join(', ')})`;
  // An unknown item is no match, where in SQL it leaves the answer open.
  const areKnown = items.every(({ constant }) => constant !== undefined && constant !== null);
  return areKnown ? test : `CASE WHEN ${value.sql} IS NOT NULL THEN coalesce(${test}, FALSE) END`;
}

/** The first argument that `skips` does not hold for. */
function firstUnless(skips: (value: Scalar) => string): Form {
  return (spell, values) => {
    const args = values.map((value) => asScalar(value, 'a choice among values'));
    const { type, sqls } = inCommonType(spell, args);
    const choose = (results: string[], otherwise: string): string =>
      `CASE ${args.map((arg, i) => `WHEN NOT ${skips(arg)} THEN ${results[i]}`).join(' ')} ELSE ${otherwise} END`;
    return scalar(type, choose(sqls, 'NULL'), choose(args.map(isMissing), 'FALSE'));
  };
}

/** `if_missing(x, NULL)` and `if_null(x, MISSING)` change only what a SQL NULL means, so they cost nothing. */
function withRelabelling(missing: boolean, general: Form): Form {
  return (spell, args) => {
    const [value, fallback] = args;
    const relabels = args.length === 2 && fallback?.kind === 'scalar' && fallback.type === 'unknown';
    return relabels && fallback.missing === missing && value?.kind === 'scalar'
      ? { ...value, missing }
      : general(spell, args);
  };
}

const coalesce: Form = (spell, args) => {
  const { type, sqls } = inCommonType(
    spell,
    args.map((value) => asScalar(value, 'a choice among values')),
  );
  return scalar(type, `coalesce(${sqls.join(', ')})`);
};

function valueTest(
  write: (tests: { unknown: string; missing: string }) => string,
  missingStays = false,
): Form {
  return (spell, [value]) => {
    const tests = unknownTests(spell, value!);
    if (!missingStays) return scalar('boolean', `(${write(tests)})`);
    return scalar('boolean', `CASE WHEN NOT ${tests.missing} THEN ${write(tests)} END`, true);
  };
}

const or: Form = (spell, values) => {
  const args = values.map((value) => asScalar(value, 'OR'));
  const noneIsNull = args.map((arg) => `(${arg.sql} IS NOT NULL OR ${isMissing(arg)})`).join(' AND ');
  return scalar(
    'boolean',
    `(${args.map((arg) => convert(spell, arg, 'boolean')).join(' OR ')})`,
    `(${noneIsNull})`,
  );
};

function distinctness(operator: string): Form {
  return (spell, values) => {
    const [a, b] = values.map((value) => comparable(asScalar(value, operator), operator)) as [Scalar, Scalar];
    const { type, sqls } = inCommonType(spell, [a, b]);
    const sameLabel = typeof a.missing === 'boolean' && a.missing === b.missing;
    const same = `${spell.same(sqls[0]!, sqls[1]!, sqlTypeName(spell, type))}${sameLabel ? '' : ` AND ${isMissing(a)} = ${isMissing(b)}`}`;
    return scalar('boolean', operator === 'IS DISTINCT FROM' ? `(NOT (${same}))` : `(${same})`);
  };
}

const replacedIfEqual =
  (isNowMissing: boolean): Form =>
  (spell, values) => {
    const args = values.map((value) => ordered(asScalar(value, 'a comparison')));
    const [value] = args as [Scalar];
    const isEqual = `coalesce(${inCommonType(spell, args).sqls.join(' = ')}, FALSE)`;
    const missing = isNowMissing ? `(${isEqual} OR ${isMissing(value)})` : isMissing(value);
    return scalar(value.type, `CASE WHEN NOT ${isEqual} THEN ${value.sql} END`, missing);
  };

const extreme =
  (name: string): Form =>
  (spell, values) => {
    const { type, sqls } = inCommonType(
      spell,
      values.map((value) => ordered(asScalar(value, name))),
    );
    return scalar(type, `${name}(${sqls.map((sql) => sortable(spell, { type, sql })).join(', ')})`);
  };

/** Of numbers, or of a datetime and a duration. */
const additive = (operator: string): Form => {
  const [ofNumbers, ofTime] = [
    numeric((a, b) => `${a} ${operator} ${b}`),
    typed(['datetime', 'duration'], 'datetime', (a, b) => `${a} ${operator} ${b}`),
  ];
  return (spell, args) => (kindOf(args[0]!) === 'datetime' ? ofTime : ofNumbers)(spell, args);
};

const compare = (operator: string): Form =>
  comparison((a, b) => `${a} ${operator} ${b}`, operator !== '=' && operator !== '<>');
const arrayLength = strict((spell, list) => ({
  type: 'int',
  sql: spell.length(convert(spell, list, { items: itemType(list) })),
}));

/** The forms that dialects share. The row evaluator computes a function for which a dialect has none. */
export const FORMS: Record<Exclude<Operator, 'DIV'>, Form> & Partial<Record<FunctionName, Form>> = {
  ...ARITHMETIC_FORMS,
  ...DECIMAL_FORMS,
  ...SPATIAL_FORMS,
  ...TEXT_FORMS,
  ...TIME_FORMS,

  OR: or,
  AND: typed(['boolean'], 'boolean', (...conditions) => conditions.join(' AND ')),
  NOT: typed(['boolean'], 'boolean', (condition) => `NOT ${condition}`),
  '=': compare('='),
  '!=': compare('<>'),
  '<': compare('<'),
  '<=': compare('<='),
  '>': compare('>'),
  '>=': compare('>='),
  BETWEEN: comparison((value, low, high) => `${value} BETWEEN ${low} AND ${high}`),
  'NOT BETWEEN': comparison((value, low, high) => `${value} NOT BETWEEN ${low} AND ${high}`),
  IN: strict((spell, value, list) => ({ type: 'boolean', sql: membership(spell, value, list) })),
  'NOT IN': strict((spell, value, list) => ({
    type: 'boolean',
    sql: `NOT (${membership(spell, value, list)})`,
  })),
  'IS DISTINCT FROM': distinctness('IS DISTINCT FROM'),
  'IS NOT DISTINCT FROM': distinctness('IS NOT DISTINCT FROM'),
  'IS NULL': valueTest(({ unknown }) => unknown, true),
  'IS NOT NULL': valueTest(({ unknown }) => `NOT ${unknown}`, true),
  'IS MISSING': valueTest(({ missing }) => missing),
  'IS NOT MISSING': valueTest(({ missing }) => `NOT ${missing}`),
  'IS UNKNOWN': valueTest(({ unknown }) => unknown),
  'IS NOT UNKNOWN': valueTest(({ unknown }) => `NOT ${unknown}`),
  if_missing: withRelabelling(false, firstUnless(isMissing)),
  if_null: withRelabelling(
    true,
    firstUnless((value) => `(${value.sql} IS NULL AND NOT ${isMissing(value)})`),
  ),
  if_missing_or_null: coalesce,

  null_if: replacedIfEqual(false),
  missing_if: replacedIfEqual(true),
  greatest: extreme('greatest'),
  least: extreme('least'),
  '+': additive('+'),
  '-': additive('-'),

  EXISTS: (spell, args) =>
    scalar('boolean', `coalesce(${(arrayLength(spell, args) as Scalar).sql} > 0, FALSE)`),
  len: arrayLength,

  array_contains: strict((spell, list, value) => ({ type: 'boolean', sql: membership(spell, value, list) })),
  object_concat: concatenate,
  object_spread: concatenate,
};
