import { parseISO } from 'date-fns/parseISO';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** Times are epoch milliseconds within the years 1 to 9999. */
export const FIRST_TIME = Date.parse('0001-01-01T00:00:00Z');
export const END_OF_TIME = Date.parse('+010000-01-01T00:00:00Z');

const ISO_8601 =
  /^(\d{4}-\d\d-(\d\d))(?:[T ](\d\d:\d\d(?::\d\d)?)(?:(?<=:\d\d:\d\d)[.,](\d+))?(Z|[+-](?:[01]\d|2[0-3])(?::?\d\d)?)?)?$/;

/** Reads ISO 8601, to the millisecond. A time with no offset is UTC. */
export function parseTime(text: string): number | undefined {
  const match = ISO_8601.exec(text);
  if (!match) return undefined;
  const [, date, day, clock = '00:00', fraction = '', offset = 'Z'] = match;
  const whole = `${date}T${clock}${offset}`;
  // Date.parse is several times faster, but rolls 30 February over into March.
  const quick = offset === 'Z' ? Date.parse(whole) : NaN;
  const isRight = offset === 'Z' && (day! <= '28' || new Date(quick).getUTCDate() === Number(day));
  const seconds = isRight ? quick : parseISO(whole).getTime();
  const time = seconds + Number(fraction.slice(0, 3).padEnd(3, '0'));
  return time >= FIRST_TIME && time < END_OF_TIME ? time : undefined;
}

export function formatTime(time: number): string {
  return new Date(time).toISOString();
}

const formatted = new Map<number, string>();

/** As `formatTime`, which is slow, for times that recur: the bins of a chart. */
export function formatRepeatedTime(time: number): string {
  let text = formatted.get(time);
  if (text === undefined) {
    if (formatted.size >= 50_000) formatted.clear();
    formatted.set(time, (text = formatTime(time)));
  }
  return text;
}
