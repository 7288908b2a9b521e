// An engine heeds an interrupt only between chunks of rows, and not while it plans. So what a short expression can
// make of one row, or of the SQL, is bounded here. SQL++ leaves what is refused to the row evaluator, which can be killed.
import { memoized, sumOf } from '../../base/collections.js';
import { slotsFor } from '../../sqlpp/functions/define.js';
import { signatureOf } from '../../sqlpp/functions/index.js';
import type { Expr } from '../../sqlpp/tree.js';
import { childrenOf } from '../../sqlpp/walk.js';
import { unsupported } from './values.js';
import type { Value } from './values.js';

const MOST_TEXT = 10_000;
/** What a stored text counts for. Its real length is not the request's doing. */
const STORED_TEXT = 20;
const MOST_REPEATED_SQL = 200_000;
const MOST_PATTERN = 20_000;
export const MOST_WILDCARDS = 500;

/** These take the first argument apart, or search it, for each row. */
const SEARCHING = /^(contains|position|split|replace|regexp_contains|word_tokens|ftcontains|(NOT )?LIKE)$/;
const JOINING = /^(concat|\|\|)$/;
const TRIMMING = /^[lr]?trim$/;

const longest = (exprs: readonly Expr[]): number =>
  exprs.reduce((most, expr) => Math.max(most, lengthOf(expr)), STORED_TEXT);

/** About the longest text that `expr` gives or holds. What `replace` adds is checked as it runs. */
const lengthOf: (expr: Expr) => number = memoized((expr) => {
  if (expr.kind === 'literal') return typeof expr.value === 'string' ? expr.value.length : STORED_TEXT;
  if (expr.kind === 'case')
    return longest([...expr.branches.map(({ then }) => then), ...(expr.otherwise ? [expr.otherwise] : [])]);
  if (expr.kind === 'select') return STORED_TEXT;
  if (expr.kind !== 'call' && expr.kind !== 'operation') return longest(childrenOf(expr));
  const [name, args] = expr.kind === 'call' ? [expr.name, expr.args] : [expr.operator, expr.operands];
  if (JOINING.test(name)) return sumOf(args, lengthOf);
  return ['boolean', 'number'].includes(signatureOf(name).returns) ? STORED_TEXT : longest(args);
});

/** A long constant is harmless where it is only looked for, as a filter's value is. */
export function requireShortTexts(name: string, args: readonly Expr[]): void {
  const signature = signatureOf(name);
  if (!signature.params.some((param) => param.includes('string'))) return;
  const slots = slotsFor(name, signature, args.length);
  const isWorkedOn = (arg: Expr, i: number): boolean =>
    slots[i] === 'string' &&
    (arg.kind !== 'literal' || TRIMMING.test(name) || (i === 0 && SEARCHING.test(name)));
  const length = JOINING.test(name) ? sumOf(args, lengthOf) : longest(args.filter(isWorkedOn));
  if (length > MOST_TEXT)
    throw unsupported(`Computing with over ${MOST_TEXT} characters of text for each row`);
}

/** Many forms write an argument more than once, so nesting them multiplies the SQL. */
export function requireLittleRepeated(result: Value, args: readonly Value[]): void {
  if (result.kind !== 'scalar' || result.sql.length <= MOST_REPEATED_SQL) return;
  const repeated = (arg: Value): number =>
    arg.kind === 'scalar' && arg.constant === undefined && arg.sql.length > 100
      ? (result.sql.split(arg.sql).length - 2) * arg.sql.length
      : 0;
  // A form of many arguments, such as AND, repeats none, and searching for each would be slow.
  const added = result.sql.length - sumOf(args, (arg) => (arg.kind === 'scalar' ? arg.sql.length : 0));
  if (added > MOST_REPEATED_SQL && (args.length > 100 || sumOf(args, repeated) > MOST_REPEATED_SQL))
    throw unsupported('An expression of this size');
}

const PATTERN_PIECE = /\\.|\[(?:\\.|[^\]\\])*\]|\{\d+(?:,\d*)?\}|\(\?:|./gs;

/** Matching takes time in proportion to the pattern with its counted repeats written out, and most for its choices. */
export function requireSmallPattern(source: string): void {
  type Size = { length: number; choices: number };
  const groups: Size[] = [{ length: 0, choices: 0 }];
  let last: Size = { length: 0, choices: 0 };
  const add = ({ length, choices }: Size): void => {
    const group = groups.at(-1)!;
    group.length += length;
    group.choices += choices;
    if (group.length > MOST_PATTERN || group.choices > MOST_WILDCARDS)
      throw unsupported('A regular expression of this size');
  };
  if (source.length > MOST_PATTERN) add({ length: source.length, choices: 0 });
  for (const [piece] of source.matchAll(PATTERN_PIECE)) {
    if (piece.startsWith('(')) groups.push({ length: 0, choices: 0 });
    else if (piece === ')' && groups.length > 1) add((last = groups.pop()!));
    else if (/^\{\d/.test(piece)) {
      const more = Math.max(1, ...piece.match(/\d+/g)!.map(Number)) - 1;
      add({ length: last.length * more, choices: last.choices * more + Number(piece.includes(',')) });
    } else if ('?*+'.includes(piece)) add({ length: 0, choices: 1 });
    else add((last = { length: 1, choices: 0 }));
  }
}
