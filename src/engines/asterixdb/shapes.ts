import { isObject, setOwn } from '../../base/json.js';
import type { Json, JsonObject } from '../../base/json.js';
import { signatureOf } from '../../sqlpp/functions/index.js';
import type { Expr } from '../../sqlpp/tree.js';
import type { DeclaredField } from '../engine.js';

/** As much of a value's type as the rewriting needs. `none` is NULL or MISSING, `any` may be a string,
 * and `wide` may be a sum beyond 64 bits. */
export type Shape =
  | 'none'
  | 'any'
  | 'string'
  | 'other'
  | 'wide'
  | { readonly items: Shape }
  | { readonly members: readonly (readonly [name: string, shape: Shape])[] };

/** An expression in AsterixDB's terms. */
export interface Typed {
  readonly expr: Expr;
  readonly shape: Shape;
}

export function itemsOf(shape: Shape): Shape {
  return typeof shape === 'object' && 'items' in shape ? shape.items : shape === 'none' ? shape : 'any';
}

export function memberOf(shape: Shape, name: string): Shape {
  const members = typeof shape === 'object' && 'members' in shape ? shape.members : [];
  return members.find(([known]) => known === name)?.[1] ?? 'any';
}

/** The shape of a value that is either of two. */
export function either(a: Shape, b: Shape): Shape {
  if (a === 'none' || b === 'none' || a === b) return a === 'none' ? b : a;
  if ([a, b].includes('wide')) return 'wide';
  if (typeof a === 'string' || typeof b === 'string') return 'any';
  if ('items' in a) return { items: either(a.items, itemsOf(b)) };
  return { members: a.members.map(([name, shape]) => [name, either(shape, memberOf(b, name))]) };
}

/** AsterixDB puts the members whose types it has inferred first. This restores the order that the query has. */
export function inShapeOrder(value: Json, shape: Shape): Json {
  if (typeof shape === 'string') return value;
  if ('items' in shape)
    return Array.isArray(value) ? value.map((item) => inShapeOrder(item, shape.items)) : value;
  if (!isObject(value)) return value;
  const ordered: JsonObject = {};
  for (const [name, member] of shape.members)
    if (Object.hasOwn(value, name)) setOwn(ordered, name, inShapeOrder(value[name]!, member));
  for (const name of Object.keys(value))
    if (!Object.hasOwn(ordered, name)) setOwn(ordered, name, value[name]!);
  return ordered;
}

export function recordShape(fields: readonly DeclaredField[], depth = 0): Shape {
  const names = new Set(fields.map(({ path }) => path[depth]!));
  const shapeOf = (name: string): Shape => {
    const within = fields.filter(({ path }) => path[depth] === name);
    const [{ path, type, isBag }] = within as [DeclaredField];
    if (path.length > depth + 1) return recordShape(within, depth + 1);
    const item = type === 'string' ? type : 'other';
    return isBag ? { items: item } : item;
  };
  return { members: [...names].map((name) => [name, shapeOf(name)]) };
}

/** The shape of the result of a function or an operator. */
export function resultShape(name: string, args: readonly Shape[]): Shape {
  if (name === 'array_agg') return { items: args[0]! };
  if (name === 'split') return { items: 'string' };
  if (name.startsWith('object_')) return { members: [] };
  if ((name === 'decimal_sum' || name === 'decimal_units') && args[0] === 'wide') return 'wide';
  if (name === '+' || name === '-') return 'other';
  const { returns } = signatureOf(name);
  if (returns === 'first') return args[0]!;
  if (returns === 'same') return args.reduce(either);
  return returns === 'string' || returns === 'any' ? returns : 'other';
}
