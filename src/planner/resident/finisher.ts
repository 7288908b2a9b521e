import { setOwn } from '../../base/json.js';
import type { Json, JsonObject } from '../../base/json.js';
import { formatRepeatedTime } from '../../base/time.js';
import { instantAt, zoneNamed } from '../../base/zones.js';
import { keyColumn, stateColumn } from '../../dsl/grouping.js';
import type { Grouping } from '../../dsl/grouping.js';
import { instantOf } from '../../dsl/keys.js';
import type { Query } from '../../dsl/query.js';
import { GROUP } from '../../dsl/summary.js';
import { path } from '../../sqlpp/build.js';
import type { Expr } from '../../sqlpp/tree.js';
import { testerOf } from '../views/implication.js';
import { textOf } from '../views/shape.js';
import { contenders, inOrder, upTo } from './ordering.js';
import type { Cells } from './tally.js';

export type Finisher = (cells: Cells, page: Pick<Query, 'offset' | 'limit'>) => Json[];

/** MISSING is undefined. */
type Values = (Json | undefined)[];

/** The values of an expression for some cells. A column at a time keeps the loops short and of one type. */
type Getter = (cells: Cells, picked: readonly number[]) => Values;

function totalsAt(totals: Float64Array, picked: readonly number[]): Values {
  const values: Values = new Array<null>(picked.length).fill(null);
  for (let i = 0; i < picked.length; i++) {
    const total = totals[picked[i]!]!;
    if (total === total) values[i] = total;
  }
  return values;
}

/** A group's own columns, by their text. The binned time is a number until it is shown. */
function ownColumns(
  { keys, states }: Grouping,
  timeKey: number | undefined,
  isShown: boolean,
): Map<string, Getter> {
  const columns = new Map<string, Getter>();
  for (const [k, { binned }] of keys.entries()) {
    const timeZone = k === timeKey ? binned!.bin.timeZone : undefined;
    const zone = timeZone === undefined ? undefined : zoneNamed(timeZone);
    columns.set(textOf(instantOf(path(GROUP, keyColumn(k)), timeZone)), (cells, picked) => {
      const values = cells.keysOf(k, picked);
      if (k !== timeKey) return values;
      const times = zone ? values.map((clock) => instantAt(zone, clock as number)) : (values as number[]);
      return isShown ? times.map(formatRepeatedTime) : times;
    });
  }
  for (const s of states.keys())
    columns.set(textOf(path(GROUP, stateColumn(s))), (cells, picked) => totalsAt(cells.states[s]!, picked));
  return columns;
}

function objectsOf(names: readonly string[], columns: readonly Values[], length: number): JsonObject[] {
  const rows: JsonObject[] = [];
  for (let i = 0; i < length; i++) {
    const row: JsonObject = {};
    for (let m = 0; m < names.length; m++) {
      const value = columns[m]![i];
      if (value !== undefined) setOwn(row, names[m]!, value);
    }
    rows.push(row);
  }
  return rows;
}

/** Compiles the few expressions that `resolve` builds over plain keys and states. Any other gives nothing. */
function compile(expr: Expr, own: ReadonlyMap<string, Getter>): Getter | undefined {
  if (expr.kind === 'object') {
    const names = expr.members.map(({ name }) => name);
    const members = expr.members.map(({ value }) => compile(value, own));
    if (members.includes(undefined)) return undefined;
    return (cells, picked) =>
      objectsOf(
        names,
        members.map((member) => member!(cells, picked)),
        picked.length,
      );
  }
  if (expr.kind === 'operation' && expr.operator === '/') {
    const [sum, count] = expr.operands.map((operand) => compile(operand, own));
    if (!sum || !count) return undefined;
    return (cells, picked) => {
      const sums = sum(cells, picked) as number[];
      return count(cells, picked).map((divisor, i) => (divisor ? sums[i]! / (divisor as number) : null));
    };
  }
  if (expr.kind !== 'call' || !['if_missing', 'if_null', 'get_x', 'get_y'].includes(expr.name))
    return own.get(textOf(expr));
  const inner = compile(expr.args[0]!, own);
  if (!inner || expr.name === 'if_missing') return inner;
  if (expr.name === 'if_null')
    return (cells, picked) => inner(cells, picked).map((value) => value ?? undefined);
  const axis = expr.name === 'get_x' ? 0 : 1;
  return (cells, picked) => inner(cells, picked).map((point) => (point as number[] | null)?.[axis] ?? null);
}

/** Does in this process what `finish` does in an engine, for the queries that need no more than it can do. */
export function finisherOf(
  query: Query,
  grouping: Grouping,
  timeKey: number | undefined,
): Finisher | undefined {
  const [shown, sorted] = [ownColumns(grouping, timeKey, true), ownColumns(grouping, timeKey, false)];
  const output = compile(query.output, shown);
  const order = query.order.map(({ expr }) => compile(expr, sorted));
  const having = query.groups!.having.map((condition) => ({
    column: compile(condition.subject, shown),
    holds: testerOf(condition),
  }));
  if (!output || order.includes(undefined) || having.some(({ column, holds }) => !column || !holds))
    return undefined;

  const signs = query.order.map(({ descending }) => (descending ? -1 : 1));
  return (cells, { offset, limit = Infinity }) => {
    let kept = upTo(cells.count);
    for (const { column, holds } of having) {
      const values = column!(cells, kept);
      kept = kept.filter((_, i) => holds!(values[i] ?? null));
    }
    const wanted = offset + limit;
    if (order[0] && 2 * wanted < kept.length)
      kept = contenders(kept, order[0](cells, kept), signs[0]!, wanted);
    const columns = order.map((column) => column!(cells, kept) as Json[]);
    return output(cells, inOrder(kept, columns, signs).slice(offset, wanted)) as Json[];
  };
}
