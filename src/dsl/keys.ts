import { z } from 'zod';
import { show } from '../base/json.js';
import type { TimeRange } from '../base/ranges.js';
import { SECOND } from '../base/time.js';
import { isTimeZone } from '../base/zones.js';
import { call } from '../sqlpp/build.js';
import type { Expr } from '../sqlpp/tree.js';
import { badRequest, namesOf, NO_ARGS } from './check.js';
import type { Call } from './check.js';
import { coordinatesOf, requireType } from './fields.js';
import type { Field, Fields } from './fields.js';
import { gridOf, multipleExpr } from './grid.js';
import type { Grid } from './grid.js';
import { SCALAR_TYPES } from './registration.js';
import type { ScalarType } from './registration.js';
import { binStart, binStartExpr, fits, GRAINS, TIME_UNITS } from './time-bins.js';
import type { TimeBin } from './time-bins.js';

/** How a key follows from a number, a time in milliseconds, or each coordinate of a point. */
export interface Binning {
  readonly of: Field;
  /** A grid in whose cells the key never changes, for the values in `span`. */
  grid(span: TimeRange): Grid | undefined;
  /** The key of the cell that is named by `multiple`. */
  keyAt(multiple: number): number;
  readonly time?: TimeBin;
}

export interface Key extends Field {
  readonly binning?: Binning;
  /** For a level of a Hierarchy, the levels above it. */
  readonly above?: readonly Field[];
}

export interface KeyFunction<Args extends z.ZodType> {
  readonly args: Args;
  resolve(name: string, args: z.output<Args>, fields: Fields): Key;
}

function over<Args extends z.ZodType>(
  use: string,
  type: ScalarType,
  args: Args,
  resolve: (field: Field, args: z.output<Args>) => Key,
): KeyFunction<Args> {
  return {
    args,
    resolve(name, given, fields) {
      const field = fields.get(name, 'field');
      requireType(field, [type], use, 'field');
      return resolve(field, given);
    },
  };
}

export function timeBinKey(field: Field, time: TimeBin): Key {
  const grid = (span: TimeRange): Grid | undefined => {
    const grain = GRAINS.find((width) => fits(width, time, span));
    return grain === undefined ? undefined : gridOf(grain);
  };
  const binning = { of: field, time, grid, keyAt: (start: number) => binStart(start, time) };
  return { ...field, expr: binStartExpr(field.expr, time), binning };
}

/** Bins of `grain` milliseconds in UTC. */
export function grainKey(field: Field, grain: number): Key {
  return grain === 1 ? field : timeBinKey(field, { unit: 'second', x: grain / SECOND });
}

export function gridKey(field: Field, grid: Grid): Key {
  const multiple = ({ expr }: Field): Expr => multipleExpr(grid, expr);
  const expr =
    field.type === 'Point' ? call('create_point', ...coordinatesOf(field).map(multiple)) : multiple(field);
  return { ...field, expr, binning: { of: field, grid: () => grid, keyAt: (start) => start } };
}

const geoCell = (name: string, size: number): KeyFunction<typeof NO_ARGS> =>
  over(name, 'Point', NO_ARGS, (field) => gridKey(field, gridOf(size)));

const interval = z.strictObject({
  unit: z.enum(namesOf(TIME_UNITS)),
  x: z.int().min(1).max(1_000_000).optional(),
  timeZone: z.string().optional().describe('An IANA name, such as America/New_York.'),
});
const bin = z.strictObject({
  // A whole number beyond 2^53 arrives as a bigint.
  scale: z.preprocess((scale) => (typeof scale === 'bigint' ? Number(scale) : scale), z.number().positive()),
  mode: z.enum(['nearest', 'floor']).optional(),
});
const level = z.strictObject({ level: z.string() });

/** Each function of a group key: its arguments, its SQL++, and how it is computed in memory. */
export const KEYS = {
  interval: over('interval', 'Time', interval, (field, { unit, x = 1, timeZone }) => {
    if (timeZone !== undefined && !isTimeZone(timeZone))
      throw badRequest(
        `${show(timeZone)} is not an IANA time zone, such as America/New_York.`,
        'apply.args.timeZone',
      );
    return timeBinKey(field, { unit, x, timeZone: timeZone === 'UTC' ? undefined : timeZone });
  }),
  bin: over('bin', 'Number', bin, (field, { scale, mode }) =>
    gridKey(field, gridOf(scale, mode === 'floor' ? 0 : 0.5)),
  ),
  level: {
    args: level,
    resolve(name, args, fields) {
      const { levels, place } = fields.levelIn(name, args.level);
      return { ...levels[place]!, above: levels.slice(0, place) };
    },
  } satisfies KeyFunction<typeof level>,
  geoCellTenth: geoCell('geoCellTenth', 0.1),
  geoCellHundredth: geoCell('geoCellHundredth', 0.01),
  geoCellThousandth: geoCell('geoCellThousandth', 0.001),
};

export type KeySpec = { field: string; apply?: Call<typeof KEYS> | undefined; as?: string | undefined };

export function resolveKey({ field: name, apply, as = name }: KeySpec, fields: Fields): Key {
  if (apply)
    return { ...(KEYS[apply.name] as KeyFunction<z.ZodType>).resolve(name, apply.args, fields), name: as };
  const field = fields.get(name, 'field');
  requireType(field, SCALAR_TYPES, 'Grouping', 'field');
  return { ...field, name: as };
}
