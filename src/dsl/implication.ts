import { compareScalars } from '../base/json.js';
import { textOf } from './fields.js';
import { predicateText, split, testerOf, TESTS } from './predicate.js';
import type { Predicate, Test } from './predicate.js';

function testImplies(known: Test, wanted: Test): boolean {
  if (textOf(known.subject) !== textOf(wanted.subject)) return false;
  if (wanted.test === 'isNotNull') return known.test !== 'isNull';
  if (predicateText(known) === predicateText(wanted)) return true;
  const tester = testerOf(wanted);
  if (!tester || !testerOf(known)) return false;
  if (known.test === 'in') return known.values.every(tester);
  const [given, asked] = [known.values[0] ?? null, wanted.values[0] ?? null];
  if (known.test === wanted.test && ['hasSubstring', 'startsWith', 'endsWith'].includes(known.test))
    return tester(given);
  const { bound } = TESTS[known.test];
  if (!bound || bound.side !== TESTS[wanted.test].bound?.side) return false;
  return tester(given) || (bound.isOpen && compareScalars(given, asked) === 0);
}

/** Whether every row that satisfies `known` satisfies `wanted`. It may miss a true case, never claim a false one. */
export function implies(known: Predicate, wanted: Predicate): boolean {
  if (wanted.kind === 'and') return wanted.operands.every((operand) => implies(known, operand));
  if (known.kind === 'or') return known.operands.every((operand) => implies(operand, wanted));
  if (known.kind === 'and')
    return (
      known.operands.some((operand) => implies(operand, wanted)) ||
      // Trying each branch against all of `known` could take exponential time, so only equal ones are found.
      (wanted.kind === 'or' &&
        wanted.operands.some((branch) => predicateText(branch) === predicateText(known)))
    );
  if (wanted.kind === 'or') return wanted.operands.some((operand) => implies(known, operand));
  if (known.kind === 'not') return wanted.kind === 'not' && implies(wanted.operand, known.operand);
  return known.kind === 'test' && wanted.kind === 'test' && testImplies(known, wanted);
}

/** What of `query` is still to check on rows that satisfy `view`, or nothing if those are not all that it needs. */
export function residualOf(query: Predicate, view: Predicate): Predicate | undefined {
  return implies(query, view) ? split(query, (conjunct) => !implies(view, conjunct))[0] : undefined;
}
