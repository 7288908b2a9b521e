import { floorTo } from '../base/ranges.js';
import type { TimeRange } from '../base/ranges.js';
import { DAY, HOUR, MINUTE, SECOND } from '../base/time.js';
import { wallClockAt, ZONE_RULES, zoneNamed } from '../base/zones.js';
import { call, datetime, literal } from '../sqlpp/build.js';
import type { Expr } from '../sqlpp/tree.js';

const BIN_ANCHOR = Date.UTC(1990, 0, 1);

/** Each unit as a length of time or a number of months, and `x` of it in ISO 8601. */
export const TIME_UNITS = {
  second: { millis: SECOND, duration: (x) => `PT${x}S` },
  minute: { millis: MINUTE, duration: (x) => `PT${x}M` },
  hour: { millis: HOUR, duration: (x) => `PT${x}H` },
  day: { millis: DAY, duration: (x) => `P${x}D` },
  week: { millis: 7 * DAY, duration: (x) => `P${7 * x}D` },
  month: { months: 1, duration: (x) => `P${x}M` },
  year: { months: 12, duration: (x) => `P${x}Y` },
} satisfies Record<string, ({ millis: number } | { months: number }) & { duration(x: number): string }>;

export interface TimeBin {
  readonly unit: keyof typeof TIME_UNITS;
  readonly x: number;
  readonly timeZone?: string;
}

/** Widths of time from which bins are put together, coarsest first. Each divides those before it. */
export const GRAINS = [DAY, HOUR, 15 * MINUTE, MINUTE, SECOND, 1];

/** The start of the bin as the zone's clock shows it. Rows are grouped by this, and `instantOf` runs once a group. */
export function binStartExpr(time: Expr, { unit, x, timeZone }: TimeBin): Expr {
  const millis = call('unix_time_from_datetime_in_ms', time);
  const clock =
    timeZone === undefined ? time : call('datetime_from_unix_time_in_ms', millis, literal(timeZone));
  const length = TIME_UNITS[unit];
  const duration = call(
    'millis' in length ? 'day_time_duration' : 'year_month_duration',
    literal(length.duration(x)),
  );
  return call('get_interval_start_datetime', call('interval_bin', clock, datetime(BIN_ANCHOR), duration));
}

/** What `binStartExpr` gives. */
export function binStart(time: number, { unit, x, timeZone }: TimeBin): number {
  const clock = timeZone === undefined ? time : wallClockAt(zoneNamed(timeZone), time);
  const length = TIME_UNITS[unit];
  if ('millis' in length) return BIN_ANCHOR + floorTo(clock - BIN_ANCHOR, x * length.millis);
  const date = new Date(clock);
  const months = (date.getUTCFullYear() - 1990) * 12 + date.getUTCMonth();
  return Date.UTC(1990, floorTo(months, x * length.months));
}

export function instantOf(clock: Expr, timeZone: string | undefined): Expr {
  if (timeZone === undefined) return clock;
  return call(
    'datetime_from_unix_time_in_ms',
    call('unix_time_from_datetime_in_ms', clock, literal(timeZone)),
  );
}

/** Whether, within `span`, no edge of a bin falls inside a grain. UTC hours do not fit a zone that is 5:30 ahead. */
export function fits(grain: number, { unit, x, timeZone }: TimeBin, span: TimeRange): boolean {
  const length = TIME_UNITS[unit];
  if ((x * ('millis' in length ? length.millis : DAY)) % grain !== 0) return false;
  if (timeZone === undefined) return true;
  const zone = zoneNamed(timeZone);
  const start = floorTo(span.start, grain);
  const changes = zone.transitions.filter(({ at }) => at > start && at < span.end);
  const edges = [wallClockAt(zone, start), ...changes.flatMap(({ at, after }) => [at, after])];
  return span.end <= ZONE_RULES.end && edges.every((edge) => edge % grain === 0);
}
