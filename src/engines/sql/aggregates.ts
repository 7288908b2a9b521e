import type { AggregateName, WindowName } from '../../sqlpp/functions/index.js';
import { frameText } from '../../sqlpp/printer.js';
import type { Call, Expr } from '../../sqlpp/tree.js';
import { convert, inCommonType } from './coerce.js';
import { ordered, sortable } from './forms.js';
import { constant } from './literals.js';
import { unknownTests } from './objects.js';
import type { Spellings } from './spellings.js';
import { asScalar, comparable, isMissing, leavesOf, pack, scalar, unsupported } from './values.js';
import type { Scalar, SqlType, Value } from './values.js';

export interface SortKey {
  readonly sql: string;
  readonly direction: string;
}

export function orderSql(keys: readonly SortKey[]): string {
  return keys.length > 0
    ? ` ORDER BY ${keys.map(({ sql, direction }) => `${sql} ${direction}`).join(', ')}`
    : '';
}

/** The parts of an OVER clause, lowered. */
export interface LoweredWindow {
  readonly keys: readonly Value[];
  readonly order: readonly SortKey[];
  /** What the offsets of a RANGE are added to. */
  readonly orderedBy?: Value;
  readonly offsetOf: (offset: Expr) => Value;
}

/** Writes a call of a SQL function, with this call's DISTINCT, FILTER and OVER. */
type Apply = (name: string, ...args: string[]) => string;
export type RowsForm = (spell: Spellings, args: readonly Value[], apply: Apply, call: Call) => Scalar;

const real =
  (write: (apply: Apply, x: string) => string): RowsForm =>
  (spell, [arg], apply) =>
    scalar('double', write(apply, convert(spell, asScalar(arg!, 'an aggregate'), 'double')));
export const statistic = (name: string): RowsForm => real((apply, x) => apply(name, x));
const ranking =
  (name: string, type: SqlType): RowsForm =>
  (_spell, _args, apply) =>
    scalar(type, apply(name));

export const extreme =
  (name: string): RowsForm =>
  (spell, [arg], apply) => {
    const { type, sql } = ordered(asScalar(arg!, name));
    return scalar(type, apply(name, sortable(spell, { type, sql })));
  };

/** A sum of zeros takes no state of its own: an engine computes the sum of the numbers behind them only once. */
export const summing =
  (form: RowsForm): RowsForm =>
  (spell, args, apply, call) => {
    const { zeroWhereKnown } = asScalar(args[0]!, 'SUM');
    return zeroWhereKnown
      ? scalar('int', `(CASE WHEN ${apply('sum', zeroWhereKnown)} IS NOT NULL THEN 0::BIGINT END)`)
      : form(spell, args, apply, call);
  };

function countOf(value: Value | undefined, least: number): string {
  if (value?.kind !== 'scalar' || typeof value.constant !== 'bigint' || value.constant < least)
    throw unsupported('A computed or negative count of rows');
  return String(value.constant);
}

/** A value of another row, and from the same row whether it is MISSING. */
const picking =
  (name: string): RowsForm =>
  (spell, [arg, count, fallback = constant(spell, null)], apply, { ignoresNulls, fromLast }) => {
    if (fromLast) throw unsupported('FROM LAST');
    const sides = [arg!, fallback].map((side) => asScalar(side, name));
    const { type, sqls } = inCommonType(spell, sides);
    const pick = ([value, otherwise]: readonly string[], nulls = ''): string => {
      const more =
        name === 'lag' || name === 'lead'
          ? [count ? countOf(count, 1) : '1', otherwise!]
          : count
            ? [countOf(count, 1)]
            : [];
      return apply(name, [value, ...more].join(', ') + nulls);
    };
    if (ignoresNulls && sides[1]!.missing) throw unsupported('A default that may be MISSING');
    if (ignoresNulls) return scalar(type, pick(sqls, ' IGNORE NULLS'));
    return scalar(
      type,
      pick(sqls),
      sides.some(({ missing }) => missing) && `coalesce(${pick(sides.map(isMissing))}, FALSE)`,
    );
  };

export const ROWS_FORMS: Partial<Record<AggregateName | WindowName, RowsForm>> = {
  count: (spell, [arg], apply) => {
    const known =
      arg?.kind === 'scalar'
        ? arg.sql
        : arg && `CASE WHEN NOT ${unknownTests(spell, arg).unknown} THEN ${pack(spell, arg).sql} END`;
    return scalar('int', apply('count', known ?? '*'));
  },
  min: extreme('min'),
  max: extreme('max'),
  var_samp: statistic('var_samp'),
  var_pop: statistic('var_pop'),
  stddev_samp: statistic('stddev_samp'),
  stddev_pop: statistic('stddev_pop'),
  row_number: ranking('row_number', 'int'),
  rank: ranking('rank', 'int'),
  dense_rank: ranking('dense_rank', 'int'),
  percent_rank: ranking('percent_rank', 'double'),
  cume_dist: ranking('cume_dist', 'double'),
  ntile: (_, [tiles], apply) => scalar('int', apply('ntile', countOf(tiles, 1))),
  lag: picking('lag'),
  lead: picking('lead'),
  first_value: picking('first_value'),
  last_value: picking('last_value'),
  nth_value: picking('nth_value'),
};

function overSql(
  spell: Spellings,
  { over }: Call,
  { keys, order, orderedBy, offsetOf }: LoweredWindow,
): string {
  const partition = keys
    .flatMap((key) => leavesOf(comparable(key, 'PARTITION BY')))
    .map(({ sql, flags }) => (flags ? `(${flags} IS NULL AND ${sql})` : sql));
  const offsetSql = (written: Expr): string => {
    const offset = asScalar(offsetOf(written), 'a frame');
    if (!orderedBy) return countOf(offset, 0);
    const { type } = asScalar(orderedBy, 'a frame');
    const fits =
      type === 'datetime'
        ? offset.type === 'duration'
        : type === 'double' || (type === 'int' && offset.type === type);
    const isFixed = offset.constant !== undefined && !String(offset.constant).startsWith('-');
    if (!fits || !isFixed || order.length !== 1) throw unsupported('This RANGE');
    return type === 'double' ? convert(spell, offset, type) : offset.sql;
  };
  const frame = over!.frame ? ` ${frameText(over!.frame, offsetSql)}` : '';
  return ` OVER (${partition.length > 0 ? `PARTITION BY ${partition.join(', ')}` : ''}${orderSql(order)}${frame})`;
}

/** A call of an aggregate or of a window function. */
export function lowerOverRows(
  spell: Spellings,
  form: RowsForm | undefined,
  call: Call,
  args: readonly Value[],
  filter?: string,
  window?: LoweredWindow,
): Scalar {
  if (!form) throw unsupported(`The function ${call.name} in a JSON query`);
  if (call.distinct) for (const arg of args) comparable(arg, 'DISTINCT');
  const clauses = (filter ? ` FILTER (WHERE ${filter})` : '') + (window ? overSql(spell, call, window) : '');
  return form(
    spell,
    args,
    (name, ...sqls) => `${name}(${call.distinct ? 'DISTINCT ' : ''}${sqls.join(', ')})${clauses}`,
    call,
  );
}
