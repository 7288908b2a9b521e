// The batch that the built-in page sends, each chart as a Dewberry query and as the parts of SQL.
// A `state` is what the page's address holds: the `measure`, and the `picks` by field.
import { COUNT } from './boards.js';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const MOST_BARS = 240;
const TIME_BINS = [
  ['minute', 15, 15 * MINUTE],
  ['hour', 1, HOUR],
  ['hour', 6, 6 * HOUR],
  ['day', 1, DAY],
  ['week', 1, 7 * DAY],
];

const iso = (time) => new Date(time).toISOString();
const extentOf = ({ start, step, count }) => [start, start + count * step];
const binned = (field, scale, as) => ({ field, apply: { name: 'bin', args: { scale, mode: 'floor' } }, as });
const literal = (value) => (typeof value === 'string' ? `'${value}'` : value);

function filtersOf({ fields }, field, pick) {
  const { kind } = fields[field];
  if (kind === 'time') return [{ field, relation: 'inRange', values: pick[0].map(iso) }];
  if (kind === 'point')
    return [{ field, relation: 'inRange', values: [0, 1].map((end) => pick.map((range) => range[end])) }];
  if (kind === 'number')
    return pick[0].flatMap((end, i) =>
      end === null ? [] : { field, relation: i ? '<' : '>=', values: [end] },
    );
  if (typeof pick[0] === 'boolean')
    return [{ field, relation: pick.length > 1 ? 'isNotNull' : `${pick[0]}` }];
  return [{ field, relation: 'in', values: pick }];
}

function conditionsOf({ fields }, field, pick) {
  const { kind } = fields[field];
  if (kind === 'values') return [`${field} IN (${pick.map(literal)})`];
  if (kind === 'point') return pick.map(([low, high], i) => `${field}_${'xy'[i]} BETWEEN ${low} AND ${high}`);
  const typed = (end) => (kind === 'time' ? `TIMESTAMP '${iso(end).slice(0, -1)}'` : end);
  return pick[0].flatMap((end, i) => (end === null ? [] : `${field} ${i ? '<' : '>='} ${typed(end)}`));
}

/**
 * A chart has its `query`, and for SQL its `keys`, `values`, `order` and `limit`. It is free of the pick in its `own`
 * field, but for a fixed `frame` there.
 */
export function chartsOf({ fields, time, columns }, { measure, picks }) {
  const grouped = (by, keys, values = { value: measure }) => {
    const aggregate = Object.entries(values).map(([as, { name, of }]) => ({
      field: of,
      apply: { name },
      as,
    }));
    return { query: { group: { by, aggregate } }, keys, values };
  };
  const counted = (by, keys) => grouped(by, keys, { records: COUNT, value: measure });
  const top = (chart, order, limit) => ({
    ...chart,
    query: { ...chart.query, select: { order: [`-${order}`], limit } },
    order,
    limit,
  });
  const timeline = ([start, end]) => {
    const [unit, x] = TIME_BINS.find(([, , millis]) => (end - start) / millis <= MOST_BARS);
    const key = x === 1 ? `date_trunc('${unit}', ${time})` : `time_bucket(INTERVAL ${x} ${unit}, ${time})`;
    return grouped([{ field: time, apply: { name: 'interval', args: { unit, x } }, as: 'time' }], {
      time: key,
    });
  };
  const density = (field, axes) => {
    const [{ step }] = axes;
    const names = ['x', 'y'];
    const chart = grouped(
      names.map((name) => binned(`${field} ${name}`, step, name)),
      Object.fromEntries(names.map((name) => [name, `floor(${field}_${name} / ${step}) * ${step}`])),
    );
    const append = names.map((name) => ({
      definition: `get_${name}(\`${field}\`)`,
      type: 'Number',
      as: `${field} ${name}`,
    }));
    return { ...chart, query: { append, ...chart.query }, frame: axes.map(extentOf) };
  };
  const chartsOfField = (field, { kind, axes, isMapped }) => {
    if (kind === 'time') return [timeline(extentOf(axes[0]))];
    if (kind === 'point') return [density(field, axes)];
    if (kind === 'number') {
      const [{ step }] = axes;
      const bin = `floor(${field} / ${step}.0) * ${step}`;
      return [grouped([binned(field, step, 'bin')], { bin }, { value: COUNT })];
    }
    const key = [[{ field, as: 'key' }], { key: field }];
    return [...(isMapped ? [top(counted(...key), 'records', 1000)] : []), top(grouped(...key), 'value', 10)];
  };

  const [overview, ...others] = Object.entries(fields).flatMap(([own, field]) =>
    chartsOfField(own, field).map((chart) => ({ ...chart, own })),
  );
  return [
    counted([], {}),
    overview,
    ...(picks[time] ? [timeline(picks[time][0])] : []),
    ...others,
    { query: { select: { order: [`-${time}`], limit: 10, field: columns } } },
  ];
}

function picksFor({ own, frame }, picks) {
  return [...Object.entries(picks).filter(([field]) => field !== own), ...(frame ? [[own, frame]] : [])];
}

/** With `hinted`, just the charts that a pick in that field filters. */
export function batchOf(board, state, hinted) {
  return chartsOf(board, state)
    .filter(({ own }) => !hinted || own !== hinted)
    .map((chart) => ({
      dataset: board.dataset,
      filter: picksFor(chart, state.picks).flatMap(([field, pick]) => filtersOf(board, field, pick)),
      ...chart.query,
    }));
}

export function conditionsFor(board, chart, picks) {
  return picksFor(chart, picks).flatMap(([field, pick]) => conditionsOf(board, field, pick));
}

/** For DuckDB and PostgreSQL. Ties are broken as Dewberry breaks them, by the remaining columns. */
export function statementsOf(board, state) {
  const { dataset, time, columns } = board;
  return chartsOf(board, state).map((chart) => {
    const conditions = conditionsFor(board, chart, state.picks);
    const rows = `FROM ${dataset}${conditions.length > 0 ? ` WHERE ${conditions.join(' AND ')}` : ''}`;
    if (!chart.keys) return `SELECT ${columns} ${rows} ORDER BY ${time} DESC, ${columns.slice(1)} LIMIT 10`;
    const selected = [
      ...Object.entries(chart.keys).map(([as, key]) => `${key} AS "${as}"`),
      ...Object.entries(chart.values).map(([as, { name, of }]) => `${name}(${of}) AS "${as}"`),
    ];
    const keys = Object.keys(chart.keys).map((_, i) => i + 1);
    const order = chart.order ? `"${chart.order}" DESC, ${keys} LIMIT ${chart.limit}` : keys;
    return `SELECT ${selected} ${rows}${keys.length > 0 ? ` GROUP BY ${keys} ORDER BY ${order}` : ''}`;
  });
}
