import type { DatasetInfo, Filter, Json, Query, Row } from '../../../src/client/index.js';
import type { DashboardConfig } from '../../../src/dsl/dashboard.js';
import { client } from '../api.js';
import { COUNT } from './panel.js';
import type { Aggregate, Measure } from './panel.js';
import type { Box } from './selection.js';

const MOST = { categories: 4, histograms: 4, columns: 8, points: 1 };
const FEW_WHOLE_NUMBERS = 32;
const SAMPLE_SIZE = 300;
const MOST_OFF_THE_MAP = 0.025;
const NAMES_A_THING = /(^|[\s._-])(id|key|code|zip|fips)$|[a-z](ID|Id)$/;
const COORDINATE = /(^|[\s._-])(lat|lon|lng|long|latitude|longitude)$/i;

/** The charts of a dataset: from its schema, but for what its configuration says. */
export interface Layout extends DashboardConfig {
  readonly timeField?: string;
  readonly textField?: string;
  readonly bags: readonly string[];
  readonly categories: string[];
  readonly histograms: string[];
  readonly columns: string[];
  readonly points: string[];
  /** The first is the default. */
  readonly measures: readonly Measure[];
}

/** Whether each record is one reading of a series, so that counting them over time would show nothing. */
function isSeries(sample: readonly Row[], timeField?: string): boolean {
  const times = timeField === undefined ? [] : sample.map((row) => Date.parse(row[timeField] as string));
  const gaps = times.slice(1).map((time, i) => times[i]! - time);
  return gaps.length > 10 && Math.min(...gaps) > 0 && Math.max(...gaps) < 5 * Math.min(...gaps);
}

/** A few records tell which fields are worth a chart: not those that are mostly empty, constant or unique. */
export async function loadLayout(
  { dataset, schema }: DatasetInfo,
  config?: DashboardConfig,
): Promise<Layout> {
  const [sample] = (await client.query({ dataset, select: { field: ['*'], limit: SAMPLE_SIZE } })) as [Row[]];
  const fields = [...schema.dimension, ...schema.measurement].filter(
    (field) => field.datatype !== 'Hierarchy' && !('holdsShapes' in field && field.holdsShapes),
  );
  const named = (...types: string[]): string[] =>
    fields.filter(({ datatype }) => types.includes(datatype)).map(({ name }) => name);
  const valuesOf = (name: string): Json[] =>
    sample.flatMap((row) => (Object.hasOwn(row, name) ? row[name]! : []));
  const isDull = (name: string): boolean =>
    valuesOf(name).length < sample.length / 5 ||
    new Set(valuesOf(name)).size < (named('Number').includes(name) ? 3 : 2);
  const isUnique = (name: string): boolean =>
    sample.length > 20 && new Set(valuesOf(name)).size > 0.9 * sample.length;
  const dullLast = (names: string[]): string[] =>
    names.toSorted((a, b) => Number(isDull(a)) - Number(isDull(b)));
  const isKey = (name: string): boolean => schema.primaryKey.length === 1 && schema.primaryKey[0] === name;
  const points = named('Point');
  const numbers = dullLast(
    named('Number').filter(
      (name) => !isKey(name) && !NAMES_A_THING.test(name) && !(points.length > 0 && COORDINATE.test(name)),
    ),
  );
  const categories = dullLast([
    ...named('Bag'),
    ...named('String', 'Boolean').filter((name) => !isKey(name) && !isUnique(name)),
  ]).slice(0, MOST.categories);
  const measureOf = (field: string, name: 'sum' | 'avg' | 'max', word: string): Measure => ({
    id: `${name}:${field}`,
    label: `${word} ${field}`,
    aggregate: { field, apply: { name }, as: 'value' },
  });
  const { timeField } = schema;
  const measures = numbers.flatMap((field) => [
    measureOf(field, 'avg', 'Average'),
    measureOf(field, 'sum', 'Total'),
    measureOf(field, 'max', 'Highest'),
  ]);
  const leading = timeField === undefined ? named('String').slice(0, 2) : [timeField];
  const columns = [
    ...leading,
    ...named('Text').slice(0, 1),
    ...categories,
    ...numbers,
    ...fields.map(({ name }) => name),
  ];
  return {
    dataset,
    timeField,
    textField: named('Text')[0],
    bags: named('Bag'),
    categories,
    histograms: numbers.slice(0, MOST.histograms),
    columns: [...new Set(columns)].slice(0, MOST.columns),
    points: points.slice(0, MOST.points),
    measures: isSeries(sample, timeField) ? [...measures, COUNT] : [COUNT, ...measures],
    ...config,
  };
}

/** Where most of a field's values lie. Scales come from all the records, so that they hold still under a brush. */
export interface Spread {
  readonly low: number;
  readonly high: number;
  readonly isWhole: boolean;
}

export interface Scales {
  readonly spreads: ReadonlyMap<string, Spread>;
  readonly boxes: ReadonlyMap<string, Box>;
  /** The records of the lookup dataset of `places`. */
  readonly places: readonly Row[];
}

export function coordinatesOf(point: string): NonNullable<Query['append']> {
  const name = `\`${point.replace(/[\\`]/g, '\\$&')}\``;
  return ['x', 'y'].map((axis) => ({
    definition: `get_${axis}(${name})`,
    type: 'Number',
    as: `${point} ${axis}`,
  }));
}

export async function loadScales({ dataset, histograms, points, places }: Layout): Promise<Scales> {
  const summary = (field: string): Query['group'] => ({
    by: [],
    aggregate: (['min', 'max', 'avg', 'stddev', 'sum'] as const).map((name): Aggregate => ({
      field,
      apply: { name },
      as: name,
    })),
  });
  const spreadOf = async (
    field: string,
    append?: Query['append'],
    reach = 3,
  ): Promise<Spread | undefined> => {
    const [[row]] = (await client.query({ dataset, append, group: summary(field) })) as [[Row]];
    const [min, max, mean, deviation] = [row.min, row.max, row.avg, row.stddev].map(Number) as [
      number,
      number,
      number,
      number,
    ];
    // A long tail inflates the deviation.
    const width = reach * (min >= 0 && !append ? Math.min(deviation, 1.5 * mean) : deviation);
    const isWhole = [row.min, row.max, row.sum].every((value) => Number.isInteger(Number(value)));
    if (isWhole && row.min !== null && max - min <= FEW_WHOLE_NUMBERS)
      return { low: min, high: max, isWhole };
    return row.min === null
      ? undefined
      : { low: Math.max(min, mean - width), high: Math.min(max, mean + width), isWhole };
  };
  const [spreads, boxes] = [new Map<string, Spread>(), new Map<string, Box>()];
  await Promise.all([
    ...histograms.map(async (field) => {
      const spread = await spreadOf(field);
      if (spread) spreads.set(field, spread);
    }),
    ...points.map(async (field) => {
      const append = coordinatesOf(field);
      const boxOf = async (reach: number): Promise<Box | undefined> => {
        const [x, y] = await Promise.all(append.map(({ as }) => spreadOf(as, append, reach)));
        return (
          x &&
          y && [
            [x.low, y.low],
            [x.high, y.high],
          ]
        );
      };
      const countOf = async (filter: Filter): Promise<number> =>
        Number(
          (
            await client.query({ dataset, filter: [filter], global: { globalAggregate: COUNT.aggregate } })
          )[0]![0]!.value,
        );
      const most = await boxOf(2.5);
      if (!most) return;
      const [inside, all] = await Promise.all([
        countOf({ field, relation: 'inRange', values: most }),
        countOf({ field, relation: 'isNotNull' }),
      ]);
      boxes.set(field, 1 - inside / all > MOST_OFF_THE_MAP ? (await boxOf(20))! : most);
    }),
  ]);
  const located =
    places &&
    (await client.query({
      dataset: places.dataset,
      select: { field: [places.key, places.point, places.label] },
    }));
  return { spreads, boxes, places: located?.[0] ?? [] };
}
