// Brings views that were stored in format 1 to format 2. Conditions, joins and time bins mean the same in both.
import { isDeepStrictEqual } from 'node:util';
import { textOf } from '../../dsl/fields.js';
import { gridOf, multipleExpr } from '../../dsl/grid.js';
import { stateText } from '../../dsl/grouping.js';
import type { State, StateKind } from '../../dsl/grouping.js';
import type { Engine } from '../../engines/engine.js';
import { call, literal, op } from '../../sqlpp/build.js';
import type { Expr } from '../../sqlpp/tree.js';
import { childrenOf } from '../../sqlpp/walk.js';
import { stored } from './definition.js';
import type { Rollup } from './definition.js';
import { definitionOf, dropView, saveView, viewsIn } from './view.js';

// The folder's marker is raised before this runs, so only this entry says whether the migration has committed.
const FORMAT_KEY = 'viewFormat';
const VIEW_FORMAT = 2;

/** In one transaction, gives outdated declared views new definitions and no rows, and drops outdated automatic ones. */
export async function migrateViews(engine: Engine): Promise<void> {
  if (engine.metadata.get(FORMAT_KEY) === VIEW_FORMAT) return;
  await engine.transact(async (transaction) => {
    for (const view of viewsIn(transaction)) {
      const old = definitionOf(view);
      if (old.kind !== 'rollup') continue;
      const shape = stored(migrated(old));
      if (isDeepStrictEqual(shape, stored(old))) continue;
      await dropView(transaction, view);
      if (view.declaredAs !== undefined)
        saveView(transaction, { ...view, shape, segments: [], buildMillis: 0 });
    }
    transaction.setMetadata(FORMAT_KEY, VIEW_FORMAT);
  });
}

function migrated(rollup: Rollup): Rollup {
  const keys = rollup.keys.flatMap((key) => cellKeys(key) ?? binKeys(key) ?? key);
  return {
    ...rollup,
    keys: inOrder(keys, textOf),
    states: inOrder(rollup.states.flatMap(statesFor), stateText),
  };
}

/** Distinct and sorted, as a declaration has them. */
function inOrder<T>(items: readonly T[], text: (item: T) => string): T[] {
  const byText = new Map(items.map((item) => [text(item), item]));
  return [...byText.keys()].sort().map((key) => byText.get(key)!);
}

/** A variance had a `sum` too, so its view cannot tell whether a sum was asked for, and gets the states of both. */
function statesFor({ kind, of }: State): State[] {
  const successors: Partial<Record<StateKind, StateKind[]>> = {
    sum: ['units', 'millionths', 'count'],
    squares: ['squares', 'sum', 'min', 'max'],
  };
  return (successors[kind] ?? [kind]).map((successor) => ({ kind: successor, of }));
}

/** The operand that is reached by taking the child at each of `places` in turn. */
function operandAt(expr: Expr, ...places: number[]): Expr | undefined {
  return places.reduce<Expr | undefined>((parent, place) => parent && childrenOf(parent)[place], expr);
}

/** A point's cell was `create_point(floor(get_x(p) * n) / n, floor(get_y(p) * n) / n)`. */
function cellKeys(key: Expr): Expr[] | undefined {
  const point = operandAt(key, 0, 0, 0, 0, 0);
  if (!point) return undefined;
  const cell = (edge: (coordinate: Expr) => Expr): Expr =>
    call('create_point', edge(call('get_x', point)), edge(call('get_y', point)));
  const oldCell = (n: Expr): Expr => cell((value) => op('/', call('floor', op('*', value, n)), n));
  const perDegree = [10, 100, 1000].find((n) => textOf(oldCell(literal(n))) === textOf(key));
  return perDegree ? [cell((value) => multipleExpr(gridOf(1 / perDegree), value))] : undefined;
}

/**
 * A bin was `floor(v / s) * s` or `floor(v / s + 0.5) * s`, unless `s` was a safe integer. A query's own `append` may
 * read just the same, so the old key stays beside the new one. They differ only on edges, so that adds few rows.
 */
function binKeys(key: Expr): Expr[] | undefined {
  const step = operandAt(key, 1);
  if (step?.kind !== 'literal' || typeof step.value !== 'number' || !(step.value > 0)) return undefined;
  for (const lead of [0, 0.5] as const) {
    const value = lead === 0 ? operandAt(key, 0, 0, 0) : operandAt(key, 0, 0, 0, 0);
    if (!value) continue;
    const steps = op('/', value, step);
    const oldBin = op('*', call('floor', lead === 0 ? steps : op('+', steps, literal(lead))), step);
    if (textOf(oldBin) === textOf(key)) return [key, multipleExpr(gridOf(step.value, lead), value)];
  }
  return undefined;
}
