import { sumOf } from '../../base/collections.js';
import { array, call, literal, MISSING, object } from '../build.js';
import { rowForm } from '../functions/define.js';
import { definitionOf, FUNCTION_GROUPS } from '../functions/index.js';
import type { Expr } from '../tree.js';
import { construct, primitiveNamed } from '../values/construct.js';
import { Multiset, Special } from '../values/value.js';
import type { Value } from '../values/value.js';

const { Numbers, Time, Types, Space } = FUNCTION_GROUPS;

// Binding runs on the event loop, so only what takes next to no time is worked out there.
const QUICK = new Set([
  ...['+', '-', '*', '/', '%', 'DIV', 'NEGATE', '||', 'lower', 'upper'],
  ...Object.keys({ ...Numbers, ...Time, ...Types }).filter((name) => !name.startsWith('parse_')),
  ...Object.keys(Space).filter((name) => name.startsWith('create_')),
]);

const MOST_ADDED_TEXT = 1000;
const textLength = (value: Value): number => (typeof value === 'string' ? value.length : 0);

/** An expression that gives `value`. */
export function exprOf(value: Value): Expr {
  if (value === undefined) return MISSING;
  if (typeof value === 'number' && !Number.isFinite(value))
    return call('double', literal(construct('string', value) as string));
  if (typeof value !== 'object' || value === null) return { kind: 'literal', value };
  if (value instanceof Special) {
    const name =
      value.type === 'geometry' ? 'st_geom_from_text' : value.type === 'binary' ? 'hex' : value.type;
    return call(name, literal(value.toString()));
  }
  if (value instanceof Map) return object([...value].map(([name, member]) => [name, exprOf(member)]));
  const items = array(Array.from(value, exprOf));
  return value instanceof Multiset ? call('multiset', items) : items;
}

/** The value of a literal, or of a constructor of one. */
export function constantOf(expr: Expr): { value: Value } | undefined {
  if (expr.kind === 'literal') return expr;
  const [text] = expr.kind === 'call' && expr.args.length === 1 ? expr.args : [];
  const type =
    text?.kind === 'literal' && text.value !== null && primitiveNamed((expr as { name: string }).name);
  const value = type ? construct(type, text.value) : undefined;
  return value === undefined ? undefined : { value };
}

/** Works out a call on constants, so that an engine can take it as one. An error is left for the time that it runs. */
export function folded(expr: Expr, name: string, args: readonly Expr[]): Expr {
  const definition = definitionOf(name);
  if (!QUICK.has(name) || definition!.isVolatile) return expr;
  try {
    const constants = args.map(constantOf);
    if (constants.includes(undefined)) return expr;
    const values = constants.map((constant) => constant!.value);
    const longest = sumOf(values, textLength) + MOST_ADDED_TEXT;
    const result = rowForm(name, definition!, args.length)(values);
    // Nested calls of encode_json would double a text each time.
    return textLength(result) > longest ? expr : exprOf(result);
  } catch {
    return expr;
  }
}
