import { memoized } from '../base/collections.js';
import { compareScalars, narrow, stringifyJson } from '../base/json.js';
import type { Json } from '../base/json.js';
import { allOf, array, call, literal, object, op } from '../sqlpp/build.js';
import type { Expr } from '../sqlpp/tree.js';
import { textOf } from './fields.js';
import type { ScalarType } from './registration.js';

/** A leaf of a predicate: one bound, one word or one list. */
export interface Test {
  readonly kind: 'test';
  readonly subject: Expr;
  readonly type: ScalarType;
  readonly isBag?: boolean;
  readonly test: TestName;
  /** Times are ISO text in UTC, which sorts as they do. */
  readonly values: readonly Json[];
}

/** A filter. It has two truth values: a test of an unknown value fails, and `not` of that holds. */
export type Predicate =
  | Test
  | { readonly kind: 'and' | 'or'; readonly operands: readonly Predicate[] }
  | { readonly kind: 'not'; readonly operand: Predicate };

export type Tester = (value: Json) => boolean;

interface TestDefinition {
  expr(subject: Expr, constants: readonly Expr[]): Expr;
  /** The test of one value. Only a test that is sure to mean here what it means in an engine has it. */
  readonly tester?: (values: readonly Json[]) => Tester;
  /** For a comparison, the end of a range that it sets. */
  readonly bound?: { readonly side: 'low' | 'high'; readonly isOpen: boolean };
}

/** An engine rounds a 64-bit integer to compare it with a double of its size. */
const isRounding = (value: Json): boolean =>
  typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER && Math.abs(value) <= 2 ** 63;

const comparison = (
  operator: '!=' | '<' | '<=' | '>' | '>=',
  holds: (order: number) => boolean,
  bound?: TestDefinition['bound'],
): TestDefinition => ({
  expr: (subject, [constant]) => op(operator, subject, constant!),
  tester:
    ([constant]) =>
    (value) =>
      value !== null && holds(compareScalars(value, constant!)),
  bound,
});

const substring = (name: string, method: 'includes' | 'startsWith' | 'endsWith'): TestDefinition => ({
  expr: (subject, [part]) => call(name, subject, part!),
  tester:
    ([part]) =>
    (value) =>
      typeof value === 'string' && value[method](part as string),
});

const setOf = memoized(
  (values: readonly Json[]) =>
    new Set(values.map((value) => (typeof value === 'bigint' ? narrow(value) : value))),
);

const DEFINITIONS = {
  isNull: { expr: (subject) => op('IS UNKNOWN', subject), tester: () => (value) => value === null },
  isNotNull: { expr: (subject) => op('IS NOT UNKNOWN', subject), tester: () => (value) => value !== null },
  in: {
    expr(subject, constants) {
      if (constants.length === 0) return literal(false);
      return constants.length === 1 ? op('=', subject, constants[0]!) : op('IN', subject, array(constants));
    },
    tester: (values) => (value) => setOf(values).has(value),
  },
  '!=': comparison('!=', (order) => order !== 0),
  '<': comparison('<', (order) => order < 0, { side: 'high', isOpen: true }),
  '<=': comparison('<=', (order) => order <= 0, { side: 'high', isOpen: false }),
  '>': comparison('>', (order) => order > 0, { side: 'low', isOpen: true }),
  '>=': comparison('>=', (order) => order >= 0, { side: 'low', isOpen: false }),
  hasSubstring: substring('contains', 'includes'),
  startsWith: substring('starts_with', 'startsWith'),
  endsWith: substring('ends_with', 'endsWith'),
  equalsIgnoringCase: { expr: (subject, [text]) => op('=', call('lower', subject), call('lower', text!)) },
  hasWord: {
    expr: (subject, words) => call('ftcontains', subject, array(words), object([['mode', literal('all')]])),
  },
  hasItem: { expr: (subject, [item]) => call('array_contains', subject, item!) },
  within: {
    expr: (subject, [polygon]) =>
      call(
        'st_intersects',
        call('st_geom_from_geojson', polygon!),
        call('st_make_point', call('get_x', subject), call('get_y', subject)),
      ),
  },
} satisfies Record<string, TestDefinition>;

export type TestName = keyof typeof DEFINITIONS;
export const TESTS: Readonly<Record<TestName, TestDefinition>> = DEFINITIONS;

export function testerOf({ test, values }: Test): Tester | undefined {
  return values.some(isRounding) ? undefined : TESTS[test].tester?.(values);
}

function joined(kind: 'and' | 'or', predicates: readonly Predicate[]): Predicate {
  const operands = predicates.flatMap((predicate) =>
    predicate.kind === kind ? predicate.operands : predicate,
  );
  return operands.length === 1 ? operands[0]! : { kind, operands };
}

export const and = (predicates: readonly Predicate[]): Predicate => joined('and', predicates);
export const or = (predicates: readonly Predicate[]): Predicate => joined('or', predicates);
export const not = (operand: Predicate): Predicate =>
  operand.kind === 'not' ? operand.operand : { kind: 'not', operand };

export const ALWAYS = and([]);

export function conjunctsOf(predicate: Predicate): readonly Predicate[] {
  return predicate.kind === 'and' ? predicate.operands : [predicate];
}

export function isAlways(predicate: Predicate): boolean {
  return conjunctsOf(predicate).length === 0;
}

/** The conjuncts that `matches`, and the others. */
export function split(
  predicate: Predicate,
  matches: (conjunct: Predicate) => boolean,
): [Predicate, Predicate] {
  const conjuncts = conjunctsOf(predicate);
  return [and(conjuncts.filter(matches)), and(conjuncts.filter((conjunct) => !matches(conjunct)))];
}

export function isKeyword(predicate: Predicate): boolean {
  return predicate.kind === 'test' && predicate.test === 'hasWord';
}

export function hasKeyword(predicate: Predicate): boolean {
  return conjunctsOf(predicate).some(isKeyword);
}

/** Computes a value from the leaves up. */
export function fold<T>(
  predicate: Predicate,
  cases: { test(test: Test): T; and(operands: T[]): T; or(operands: T[]): T; not(operand: T): T },
): T {
  if (predicate.kind === 'test') return cases.test(predicate);
  if (predicate.kind === 'not') return cases.not(fold(predicate.operand, cases));
  return cases[predicate.kind](predicate.operands.map((operand) => fold(operand, cases)));
}

export function testsIn(predicate: Predicate): readonly Test[] {
  if (predicate.kind === 'test') return [predicate];
  return predicate.kind === 'not' ? testsIn(predicate.operand) : predicate.operands.flatMap(testsIn);
}

export function mapTests(predicate: Predicate, test: (test: Test) => Predicate): Predicate {
  return fold(predicate, { test, and, or, not });
}

/** The same for predicates that differ only in the order of their operands. */
export const predicateText: (predicate: Predicate) => string = memoized((predicate) => {
  if (predicate.kind === 'test') {
    const values = predicate.values.map((value) => (isRounding(value) ? { double: value } : value));
    return `${textOf(predicate.subject)} ${predicate.test} ${stringifyJson(values)}`;
  }
  const operands = predicate.kind === 'not' ? [predicate.operand] : predicate.operands;
  return `${predicate.kind}(${operands.map(predicateText).sort().join(', ')})`;
});

function constantOf(type: ScalarType, value: Json): Expr {
  if (Array.isArray(value))
    return call('create_point', ...value.map((coordinate) => constantOf('Number', coordinate)));
  const constant = literal(value as string | number | bigint | boolean);
  return type === 'Time' ? call('datetime', constant) : constant;
}

/** The words asked of one text become one search, so that an engine can intersect them in its index. */
function withWordsJoined(conjuncts: readonly Predicate[]): Predicate[] {
  const searches = new Map<string, Test>();
  for (const word of conjuncts.filter(isKeyword) as Test[]) {
    const text = textOf(word.subject);
    searches.set(text, { ...word, values: [...(searches.get(text)?.values ?? []), ...word.values] });
  }
  return [...conjuncts.filter((conjunct) => !isKeyword(conjunct)), ...searches.values()];
}

/** True just where the predicate holds. Elsewhere it is false or unknown. */
export function predicateExpr(predicate: Predicate): Expr {
  switch (predicate.kind) {
    case 'test': {
      const { subject, type, test, values } = predicate;
      const constants = values.map((value) => constantOf(type, value));
      return TESTS[test].expr(subject, constants);
    }
    case 'and':
      return allOf(withWordsJoined(predicate.operands).map(predicateExpr)) ?? literal(true);
    case 'or': {
      const operands = predicate.operands.map(predicateExpr);
      return operands.length > 0 ? { kind: 'operation', operator: 'OR', operands } : literal(false);
    }
    case 'not':
      return op('NOT', call('if_missing_or_null', predicateExpr(predicate.operand), literal(false)));
  }
}

/** A WHERE clause, unless every row passes. */
export function whereOf(predicate: Predicate): Expr | undefined {
  return isAlways(predicate) ? undefined : predicateExpr(predicate);
}
