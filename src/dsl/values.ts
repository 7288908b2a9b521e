import { getPath, isNumeric } from '../base/json.js';
import type { Json } from '../base/json.js';
import { formatTime, parseTime } from '../base/time.js';
import type { ValueType } from '../engines/engine.js';

const CANONICAL_TIME_LENGTH = '2018-04-05T00:00:00.000Z'.length;

export const EXPECTED: Record<ValueType, string> = {
  number: 'a number',
  string: 'a string of Unicode text',
  boolean: 'true or false',
  datetime: 'a real date or time in ISO 8601, such as 2018-04-05T23:30:00Z',
  point: 'a point [x, y]',
};

function readTime(value: unknown): string | undefined {
  if (value instanceof Date) value = value.toJSON();
  if (typeof value !== 'string') return undefined;
  const time = parseTime(value);
  if (time === undefined) return undefined;
  const isCanonical = value.length === CANONICAL_TIME_LENGTH && /T(?!24).{8}\....Z$/.test(value);
  return isCanonical ? value : formatTime(time);
}

const isPoint = (value: unknown): boolean =>
  Array.isArray(value) && value.length === 2 && value.every(isNumeric);

/** Whether this is the JSON of a line, rectangle, polygon, circle, geometry or interval, which no datatype fits. */
export function isShape(value: Json | undefined): boolean {
  if (!Array.isArray(value))
    return (
      (getPath(value, ['interval', 'start']) ??
        getPath(value, ['coordinates']) ??
        getPath(value, ['geometries'])) !== undefined
    );
  return value.length >= 2 && isPoint(value[0]) && (value.every(isPoint) || isNumeric(value[1]));
}

/** Each gives a value of its type in the one spelling that engines use, or nothing for any other value. */
export const READERS: Record<ValueType, (value: unknown) => Json | undefined> = {
  number: (value) => (isNumeric(value) && Number.isFinite(Number(value)) ? value : undefined),
  string: (value) => (typeof value === 'string' && value.isWellFormed() ? value : undefined),
  boolean: (value) => (typeof value === 'boolean' ? value : undefined),
  datetime: readTime,
  point: (value) =>
    Array.isArray(value) && value.length === 2 && value.every(Number.isFinite) ? (value as Json) : undefined,
};
