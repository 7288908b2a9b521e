import { show } from '../../base/json.js';
import { DAY, END_OF_TIME, FIRST_TIME, formatTime, HOUR, MINUTE, SECOND } from '../../base/time.js';
import { construct } from '../../sqlpp/values/construct.js';
import { parseDuration } from '../../sqlpp/values/temporal.js';
import type { Duration, Moment } from '../../sqlpp/values/temporal.js';
import { typeError } from '../../sqlpp/values/value.js';
import { convert } from './coerce.js';
import { argumentAs, strict, total, typed } from './forms.js';
import type { Form } from './forms.js';
import { constantText } from './literals.js';
import { asScalar, scalar, unsupported } from './values.js';
import type { SqlType } from './values.js';
import { fromWallClock, toWallClock } from './zones.js';

const TRUNCATIONS = new Map([
  [SECOND, 'second'],
  [MINUTE, 'minute'],
  [HOUR, 'hour'],
  [DAY, 'day'],
]);

export function timestampSql(time: number): string {
  return `TIMESTAMP '${formatTime(time).slice(0, -1)}'`;
}

function durationOf(text: string): Duration {
  const duration = parseDuration('duration', text);
  if (!duration) throw typeError(`${show(text)} is not a duration.`);
  return duration;
}

const moment =
  (type: 'date' | 'datetime'): Form =>
  (_, args) => {
    const given = asScalar(args[0]!, type);
    if (given.type === 'date' || given.type === 'datetime')
      return scalar(
        type,
        type === 'date' ? `date_trunc('day', ${given.sql})::TIMESTAMP` : given.sql,
        given.missing,
      );
    const text = constantText(given, `the argument of ${type}`);
    const value = construct(type, text) as Moment | undefined;
    if (!value) throw typeError(`${show(text)} is not a ${type}.`);
    if (value.millis < FIRST_TIME || value.millis >= END_OF_TIME)
      throw unsupported('A year outside 1 to 9999');
    return { ...scalar(type, timestampSql(value.millis)), constant: formatTime(value.millis) };
  };

const duration: Form = (_, [arg]) => {
  const text = constantText(arg, 'the argument of duration');
  return { ...scalar('duration', intervalSql(durationOf(text))), constant: text };
};

/** Writes the start of the bin of `months`, or else of `millis`, that holds `time`. */
type Binning = (time: string, origin: number, size: Duration) => string;

export const intervalSql = ({ months, millis }: Duration): string =>
  `INTERVAL '${months} months ${millis / SECOND} seconds'`;

/** An interval is lowered to its start alone, which is all that can be asked of one. */
export const intervalBin = (binning: Binning): Form =>
  strict((spell, value, anchor, size) => {
    const time = convert(spell, value, 'datetime');
    const origin = Date.parse(constantText(anchor, 'the anchor of interval_bin'));
    const width = durationOf(constantText(size, 'the size of interval_bin'));
    const { months, millis } = width;
    if (anchor.type !== 'datetime' || months > 0 === millis > 0)
      throw unsupported('A bin size that is not either months or a fixed time');
    if (months > 0 && !formatTime(origin).endsWith('-01T00:00:00.000Z')) {
      throw unsupported('A bin of months anchored inside a month');
    }
    const calendarUnit =
      months === 1 ? 'month' : months === 12 && new Date(origin).getUTCMonth() === 0 && 'year';
    const unit = calendarUnit || (origin % millis === 0 && TRUNCATIONS.get(millis));
    const sql = unit ? `date_trunc('${unit}', ${time})` : binning(time, origin, width);
    return { type: 'interval', sql: `${sql}::TIMESTAMP` };
  });

const toUnixTime = strict((spell, time, zone?) => {
  const millis = spell.toMillis(convert(spell, time, 'datetime'));
  return {
    type: 'int',
    sql: zone ? fromWallClock(spell, millis, constantText(zone, 'a time zone')) : millis,
  };
});

const fromUnixTime = strict((spell, time, zone?) => {
  const millis = argumentAs(spell, time, 'int');
  const wall = zone ? toWallClock(spell, millis, constantText(zone, 'a time zone')) : millis;
  return { type: 'datetime', sql: spell.fromMillis(wall) };
});

/** A date is held as its midnight. */
const ofDay = (type: SqlType, write: (time: string) => string): Form =>
  strict((spell, day, firstDay?) => {
    if (firstDay) throw unsupported('Another first day of the week');
    return { type, sql: write(day.type === 'date' ? day.sql : convert(spell, day, 'datetime')) };
  });

const dayPart = (name: string): Form =>
  total(ofDay('int', (time) => `extract(${name} FROM ${time})::BIGINT`));
const clockPart = (name: string): Form =>
  total(typed(['datetime'], 'int', (time) => `extract(${name} FROM ${time})::BIGINT`));
const intervalStart = typed(['interval'], 'datetime', (start) => start);

export const TIME_FORMS = {
  date: moment('date'),
  datetime: moment('datetime'),
  get_date_from_datetime: moment('date'),
  duration,
  day_time_duration: duration,
  year_month_duration: duration,
  get_year: dayPart('year'),
  get_month: dayPart('month'),
  get_day: dayPart('day'),
  day_of_week: dayPart('isodow'),
  day_of_year: dayPart('doy'),
  quarter_of_year: dayPart('quarter'),
  get_hour: clockPart('hour'),
  get_minute: clockPart('minute'),
  get_second: typed(['datetime'], 'int', (time) => `floor(extract(second FROM ${time}))::BIGINT`),
  get_millisecond: typed(['datetime'], 'int', (time) => `extract(millisecond FROM ${time})::BIGINT % 1000`),
  unix_time_from_date_in_days: strict((spell, day) => ({
    type: 'int',
    sql: spell.wholeQuotient(spell.toMillis(convert(spell, day, 'date')), String(DAY)),
  })),
  unix_time_from_datetime_in_ms: toUnixTime,
  datetime_from_unix_time_in_ms: fromUnixTime,
  get_interval_start: intervalStart,
  get_interval_start_datetime: intervalStart,
};
