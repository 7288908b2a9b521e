import { show } from '../base/json.js';
import { isTimeZone } from '../base/zones.js';
import { call, datetime, literal, op, when } from '../sqlpp/build.js';
import type { Expr } from '../sqlpp/tree.js';
import { badRequest } from './check.js';
import { requireType } from './fields.js';
import type { Field, Fields } from './fields.js';
import { SCALAR_TYPES } from './request.js';
import type { KeySpec, TIME_UNITS } from './request.js';

export const BIN_ANCHOR = Date.UTC(1990, 0, 1);

export interface TimeBin {
  readonly unit: (typeof TIME_UNITS)[number];
  readonly x: number;
  readonly timeZone?: string;
}

/** A group key. One that bins a time also says which time, and how. */
export interface Key extends Field {
  readonly binned?: { readonly time: Expr; readonly bin: TimeBin };
  /** For a level of a Hierarchy, the levels above it and the next below. */
  readonly above?: readonly Field[];
  readonly below?: Field;
}

const CELLS_PER_DEGREE = { geoCellTenth: 10, geoCellHundredth: 100, geoCellThousandth: 1000 };

const DURATIONS: Record<TimeBin['unit'], (x: number) => Expr> = {
  second: (x) => call('day_time_duration', literal(`PT${x}S`)),
  minute: (x) => call('day_time_duration', literal(`PT${x}M`)),
  hour: (x) => call('day_time_duration', literal(`PT${x}H`)),
  day: (x) => call('day_time_duration', literal(`P${x}D`)),
  week: (x) => call('day_time_duration', literal(`P${7 * x}D`)),
  month: (x) => call('year_month_duration', literal(`P${x}M`)),
  year: (x) => call('year_month_duration', literal(`P${x}Y`)),
};

export function resolveKey({ field: name, apply, as = name }: KeySpec, fields: Fields): Key {
  if (apply?.name === 'level') {
    const { levels, place } = fields.levelIn(name, apply.args.level);
    return { ...levels[place]!, name: as, above: levels.slice(0, place), below: levels[place + 1] };
  }
  const field = fields.get(name, 'field');
  const key = { ...field, name: as };
  switch (apply?.name) {
    case undefined:
      requireType(field, SCALAR_TYPES, 'Grouping', 'field');
      return key;
    case 'interval': {
      requireType(field, ['Time'], apply.name, 'field');
      const { unit, x = 1, timeZone } = apply.args;
      if (timeZone !== undefined && !isTimeZone(timeZone)) {
        throw badRequest(
          `${show(timeZone)} is not an IANA time zone, such as America/New_York.`,
          'apply.args.timeZone',
        );
      }
      const bin = { unit, x, timeZone: timeZone === 'UTC' ? undefined : timeZone };
      return { ...key, expr: binStartExpr(field.expr, bin), binned: { time: field.expr, bin } };
    }
    case 'bin':
      requireType(field, ['Number'], apply.name, 'field');
      return { ...key, expr: multipleOf(field.expr, apply.args.scale, apply.args.mode === 'floor') };
    default: {
      requireType(field, ['Point'], apply!.name, 'field');
      const cells = literal(CELLS_PER_DEGREE[apply!.name]);
      const edge = (getter: string): Expr =>
        op('/', call('floor', op('*', call(getter, field.expr), cells)), cells);
      return { ...key, expr: call('create_point', edge('get_x'), edge('get_y')) };
    }
  }
}

/** The start of the bin as the zone's clock shows it. Rows are grouped by this, and `instantOf` runs once a group. */
export function binStartExpr(time: Expr, { unit, x, timeZone }: TimeBin): Expr {
  const millis = call('unix_time_from_datetime_in_ms', time);
  const clock =
    timeZone === undefined ? time : call('datetime_from_unix_time_in_ms', millis, literal(timeZone));
  return call(
    'get_interval_start_datetime',
    call('interval_bin', clock, datetime(BIN_ANCHOR), DURATIONS[unit](x)),
  );
}

export function instantOf(clock: Expr, timeZone: string | undefined): Expr {
  if (timeZone === undefined) return clock;
  return call(
    'datetime_from_unix_time_in_ms',
    call('unix_time_from_datetime_in_ms', clock, literal(timeZone)),
  );
}

function multipleOf(value: Expr, scale: number, roundsDown: boolean): Expr {
  const step = literal(scale);
  if (!Number.isSafeInteger(scale)) {
    const steps = op('/', value, step);
    return op('*', call('floor', roundsDown ? steps : op('+', steps, literal(0.5))), step);
  }
  // Division would make a double of a 64-bit integer. The remainder has the sign of the value.
  const remainder = op('%', value, step);
  const [down, none] = [literal(-scale), literal(0)];
  const correction = roundsDown
    ? when(op('<', remainder, none), down, none)
    : when(
        op('>=', remainder, literal(scale / 2)),
        step,
        when(op('<', remainder, literal(-scale / 2)), down, none),
      );
  return op('+', op('-', value, remainder), correction);
}
