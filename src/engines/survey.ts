import { DewberryError } from '../base/errors.js';
import { ALL_TIME } from '../base/ranges.js';
import { allOf, call, datasetNamed, datetime, literal, op, path, scan, select } from '../sqlpp/build.js';
import type { Binding, Expr } from '../sqlpp/tree.js';
import type { DatasetDefinition, Reader, Span } from './engine.js';

type Querying = Pick<Reader, 'query'>;

interface Counted {
  readonly count: number;
  readonly first?: string | null;
  readonly last?: string | null;
}

const AS = 'r';

function timeOf({ fields, timeField }: DatasetDefinition, as: string): Expr | undefined {
  return timeField === undefined ? undefined : path(as, ...fields[timeField]!.path);
}

async function counted(
  reader: Querying,
  definition: DatasetDefinition,
  as: string,
  where: Expr | undefined,
  isByHour: boolean,
): Promise<Span[]> {
  const time = timeOf(definition, as);
  const columns: Binding[] = [{ as: 'count', expr: call('count') }];
  const groupBy: Binding[] = [];
  if (time) columns.push({ as: 'first', expr: call('min', time) }, { as: 'last', expr: call('max', time) });
  if (time && isByHour) {
    const hour = call('interval_bin', time, datetime(0), call('day_time_duration', literal('PT1H')));
    groupBy.push({ as: 'bin', expr: call('get_interval_start_datetime', hour) });
  }
  const rows = await reader.query(
    select(columns, {
      from: [scan(datasetNamed(definition.name), as)],
      where: allOf([time && op('IS NOT UNKNOWN', time), where]),
      groupBy,
    }),
  );
  return (rows as unknown as Counted[])
    .filter(({ count }) => count > 0)
    .map(({ count, first, last }) =>
      time ? { start: Date.parse(first!), end: Date.parse(last!) + 1, count } : { ...ALL_TIME, count },
    );
}

/** The count and the ends of a dataset, unless it is empty. */
export async function outline(reader: Querying, definition: DatasetDefinition): Promise<Span | undefined> {
  return (await counted(reader, definition, AS, undefined, false))[0];
}

/** The records that satisfy `where`, by the hour. */
export function spansWhere(
  reader: Querying,
  definition: DatasetDefinition,
  as: string,
  where?: Expr,
): Promise<Span[]> {
  return counted(reader, definition, as, where, true);
}

export function spansBetween(
  reader: Querying,
  definition: DatasetDefinition,
  start: number,
  last: number,
): Promise<Span[]> {
  const time = timeOf(definition, AS)!;
  return spansWhere(
    reader,
    definition,
    AS,
    allOf([op('>=', time, datetime(start)), op('<=', time, datetime(last))]),
  );
}

/** All the records, by the hour. With `isStrict`, a row that has no time is refused and not passed over. */
export async function survey(
  reader: Querying,
  definition: DatasetDefinition,
  isStrict = false,
): Promise<Span[]> {
  const { name, fields, timeField } = definition;
  const time = timeOf(definition, AS);
  if (isStrict && time) {
    const [untimed] = await reader.query(
      select(call('count'), { from: [scan(datasetNamed(name), AS)], where: op('IS UNKNOWN', time) }),
    );
    if (untimed !== 0) {
      throw new DewberryError(
        'bad_request',
        `${untimed as number} records of ${name} have no ${fields[timeField!]!.path.join('.')}, so it cannot be the time field.`,
        'schema.timeField',
      );
    }
  }
  return spansWhere(reader, definition, AS);
}
