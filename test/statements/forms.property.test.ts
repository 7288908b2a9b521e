// The engine and the row evaluator must give the same answers.
import { expect, test } from 'vitest';
import { Random } from '../../demo/data/random.js';
import { DUCKDB } from '../../src/engines/embedded/dialect.js';
import { PARAMETERS } from '../../src/sqlpp/functions/define.js';
import { isOperator, signatureOf } from '../../src/sqlpp/functions/index.js';
import { open, rounded } from '../support/fixtures.js';

const random = new Random(6);
const VALUES = {
  int: ['0', '1', '-1', '2', '3', '-7', '25', '1000'],
  double: ['0.0', '0.5', '-2.5', '2.5', '1.0', '3.0', '-0.125', '123.25', '0.0000152587890625'],
  string: ['""', '"a"', '"ab"', '" aB\\t"', '"a%"', '"b a"', '"ΟΔΟΣ"', '"🙂a"', `"it's"`],
  boolean: ['TRUE', 'FALSE'],
  date: ['date("2020-02-29")', 'date("1969-12-31")', 'date("2021-01-03")'],
  datetime: [
    'datetime("2020-01-31T23:59:59.999Z")',
    'datetime("1965-03-01T00:00:01.5Z")',
    'datetime("2021-11-07T06:30:00Z")',
  ],
  point: ['point("1,1")', 'point("2,2")', 'point("4,0")', 'point("-1,3.5")', 'point("3,3")'],
  '[int]': ['[]', '[1]', '[2, 1, NULL]', '[3, 0]'],
};
const COLUMNS = Object.keys(VALUES).flatMap((type, i) =>
  ['a', 'b'].map((letter) => ({ name: `${letter}${i}`, type })),
);
const record = (id) =>
  `{"id": ${id}, ${COLUMNS.map(({ name, type }) => `"${name}": ${random.pick([...VALUES[type], ...VALUES[type], 'NULL', 'MISSING'])}`)}}`;

const dewberry = await open();
await dewberry.sqlpp(`CREATE TYPE T AS CLOSED { id: int, ${COLUMNS.map(({ name, type }) => `${name}: ${type}?`)} };
  CREATE DATASET stored(T) PRIMARY KEY id; INSERT INTO stored [${Array.from({ length: 70 }, (_, id) => record(id))}]`);

/** Runs `query` over `d` both ways. It says false if the engine does not take it whole. */
async function agrees(query) {
  const { results, plan } = await dewberry
    .prepare(`WITH d AS (SELECT VALUE s FROM stored s) ${query}`)
    .execute();
  if (!plan.startsWith('The engine runs it whole')) return false;
  // The engine has no form for array_reverse, so all that follows it is left to the evaluator.
  const byRow = await dewberry.sqlpp(`WITH d AS array_reverse((SELECT VALUE s FROM stored s)) ${query}`);
  expect(results.length, query).toBe(byRow.length);
  for (const [i, row] of results.entries())
    expect(rounded(row), `${query}, row ${i}`).toEqual(rounded(byRow[i]));
  return true;
}

const KINDS = { int: 'number', double: 'number', '[int]': 'array' };
const SQUARE_WITH_HOLE = 'POLYGON((0 0, 4 0, 4 4, 0 4, 0 0), (1 1, 3 1, 2.5 3, 1 3, 1 1))';
const BIN = (size) => `interval_bin(t.a5, datetime("1990-01-01T00:00:00Z"), duration("${size}"))`;
const SPECIAL = {
  '+': ['t.a5 + duration("P1M2DT3.250S")', 't.a0 + t.b0', 't.a0 + t.b1'],
  '-': ['t.a5 - duration("P1Y")', 't.a1 - t.b0'],
  IN: ['t.a0 IN t.a7', 't.a0 IN [1, 2.0, NULL]', 't.a0 IN [t.b0, 3]'],
  'NOT IN': ['t.a0 NOT IN t.a7', 't.a2 NOT IN ["a", NULL]'],
  NEGATE: ['-t.a0', '-t.a1'],
  EXISTS: ['EXISTS t.a7'],
  round: ['round(t.a1)', 'round(t.a1, 2)', 'round(t.a1, t.b0)', 'round(t.a0, -1)'],
  replace: ['replace(t.a2, t.b2, "xy")', 'replace(t.a2, "", t.b2)', 'replace(upper(t.a2), "A", lower(t.b2))'],
  decimal_sum: ['decimal_sum(t.a0, t.b0)', 'decimal_sum(t.a1, t.b0)', 'decimal_sum(t.a1, t.b1)'],
  decimal_mean: ['decimal_mean(t.a0, t.a1, t.b0)', 'decimal_mean(t.a1, t.a0, t.b0)'],
  array_contains: ['array_contains(t.a7, t.a0)'],
  date: ['date(t.a5)'],
  day_of_week: ['day_of_week(t.a4)', 'day_of_week(t.a5)'],
  ...Object.fromEntries(
    ['hour', 'minute', 'second', 'millisecond'].map((part) => [`get_${part}`, [`get_${part}(t.a5)`]]),
  ),
  datetime: ['datetime(t.a4)'],
  to_string: ['to_string(t.a0)', 'to_string(t.a1)', 'to_string(t.a3)', 'to_string(t.a5)'],
  double: ['double(t.a0)'],
  bigint: ['bigint(t.a1)'],
  regexp_contains: ['regexp_contains(t.a2, "^(a|b)+ ?\\\\w*$")'],
  ftcontains: ['ftcontains(t.a2, "A")', 'ftcontains(t.a2, ["οδος", "b"], {"mode": "any"})'],
  datetime_from_unix_time_in_ms: ['datetime_from_unix_time_in_ms(t.a0, "Asia/Kathmandu")'],
  unix_time_from_datetime_in_ms: ['unix_time_from_datetime_in_ms(t.a5, "America/New_York")'],
  get_interval_start: ['P3M', 'P7D', 'PT1H'].map((size) => `get_interval_start(${BIN(size)})`),
  st_intersects: [
    `st_intersects(st_geom_from_text("${SQUARE_WITH_HOLE}"), st_make_point(get_x(t.a6), get_y(t.a6)))`,
  ],
  spatial_intersect: ['spatial_intersect(t.a6, create_rectangle(point("1,1"), point("3,2")))'],
  object_concat: ['object_concat({"x": t.a0}, {"y": t.a2})'],
  object_spread: ['object_spread(t, {"x": 1})'],
};
// These are only ever arguments, above.
const ARGUMENTS = /duration$|^(interval_bin|get_interval_start_datetime|rectangle|st_geom_.*|st_make_point)$/;

function callOf(name) {
  const same = random.pick(COLUMNS.filter(({ type }) => !['point', '[int]'].includes(type))).type;
  const slots = signatureOf(name).params.flatMap((param) =>
    param.startsWith('...') ? [param, param] : param.endsWith('?') && random.next() < 0.5 ? [] : [param],
  );
  const args = slots.map((param) => {
    const slot = param.replace(/\W/g, '');
    const kinds = name === 'AND' || name === 'OR' ? ['boolean'] : PARAMETERS[slot].kinds;
    const fits = ({ type }) =>
      slot === 'same'
        ? (KINDS[type] ?? type) === (KINDS[same] ?? same)
        : (kinds?.includes(KINDS[type] ?? type) ?? true);
    return `t.${random.pick(COLUMNS.filter(fits)).name}`;
  });
  if (!isOperator(name)) return `${name}(${args})`;
  if (name.endsWith('BETWEEN')) return `${args[0]} ${name} ${args[1]} AND ${args[2]}`;
  return name === 'NOT'
    ? `NOT ${args[0]}`
    : args.length === 1
      ? `${args[0]} ${name}`
      : args.join(` ${name} `);
}

test('each function with a SQL form gives the results of its row form', async () => {
  for (const name of Object.keys(DUCKDB.forms)
    .sort()
    .filter((other) => !ARGUMENTS.test(other))) {
    let compared = 0;
    const calls = SPECIAL[name] ?? Array.from({ length: 12 }, () => callOf(name));
    for (const call of new Set(calls)) {
      if (compared >= 3 && !SPECIAL[name]) break;
      // An object tells MISSING from NULL.
      compared += await agrees(`SELECT t.id, ${call} AS v FROM d t ORDER BY t.id`);
    }
    expect(compared, name).toBeGreaterThanOrEqual(SPECIAL[name]?.length ?? 1);
  }
});

test('window functions agree, over random frames', async () => {
  const FUNCTIONS = [
    'sum(a0)',
    'count(*)',
    'avg(a1)',
    'min(a2)',
    'count(DISTINCT a0)',
    'sum(a0) FILTER (WHERE a3)',
    'median(a0)',
    'stddev_samp(a1)',
  ];
  const POSITIONAL = [
    'first_value(a2)',
    'last_value(a0) IGNORE NULLS',
    'nth_value(a2, 2)',
    'nth_value(a1, 2) IGNORE NULLS',
  ];
  const UNFRAMED = [
    'row_number()',
    'rank()',
    'dense_rank()',
    'percent_rank()',
    'cume_dist()',
    'ntile(4)',
    'lag(a2)',
    'lead(a0, 2, b0)',
    'lag(a1, 2) IGNORE NULLS',
    'ratio_to_report(a0)',
  ];
  const frame = (unit) => {
    const start = random.pick(['UNBOUNDED PRECEDING', '2 PRECEDING', 'CURRENT ROW']);
    const end = random.pick(['CURRENT ROW', '1 FOLLOWING', 'UNBOUNDED FOLLOWING']);
    return `${unit} BETWEEN ${start} AND ${end} ${random.pick(['', '', 'EXCLUDE CURRENT ROW', 'EXCLUDE GROUP', 'EXCLUDE TIES'])}`;
  };
  const direction = () => random.pick(['', 'DESC', 'NULLS LAST', 'DESC NULLS FIRST']);
  const calls = [
    ...UNFRAMED.map(
      (call) =>
        `${call} OVER (PARTITION BY b3 ORDER BY b0 ${direction()}${/rank|dist/.test(call) ? '' : ', id'})`,
    ),
    ...POSITIONAL.map(
      (call) => `${call} OVER (PARTITION BY b3 ORDER BY b0 ${direction()}, id ${frame('ROWS')})`,
    ),
    ...FUNCTIONS.flatMap((call) =>
      ['RANGE', 'GROUPS'].map(
        (unit) => `${call} OVER (ORDER BY if_missing(b0, NULL) ${direction()} ${frame(unit)})`,
      ),
    ),
  ];
  for (const call of calls)
    expect(await agrees(`SELECT id, ${call} AS v FROM d ORDER BY id`), call).toBe(true);
});

test.each([
  'SELECT a2, a3, count(*) n, count(a0) c, sum(a0) s, avg(a1) a, max(a4) m, var_pop(a0) v FROM d GROUP BY a2, a3 HAVING count(*) > 1 ORDER BY a2 DESC, a3',
  'SELECT a3, b3, grouping(a3, b3) g, sum(DISTINCT a0) s FROM d GROUP BY CUBE(a3, b3) ORDER BY g, a3, b3',
  'SELECT count(*) n, sum(a0) s, min(a2) m FROM d WHERE id < 0',
  'SELECT DISTINCT a2, a3 FROM d ORDER BY a2, a3 LIMIT 9 OFFSET 2',
  'SELECT x.id, y.id other, y.a2 FROM d x LEFT JOIN d y ON x.a0 = y.b1 AND y.a3 ORDER BY x.id, y.id',
  'SELECT x.id, y.id other FROM d x RIGHT JOIN d y ON x.a2 = y.b2 AND x.id < 9 ORDER BY y.id, x.id',
  'SELECT x.id, n FROM d x LEFT UNNEST x.a7 n ORDER BY x.id, n',
  'SELECT x.id, (SELECT VALUE y.id FROM d y WHERE y.a0 = x.b0 ORDER BY y.a1 DESC, y.id LIMIT 3) ids FROM d x ORDER BY x.id',
  'SELECT x.id, (SELECT VALUE max(y.a1) FROM d y WHERE y.a2 = x.a2)[0] most FROM d x ORDER BY x.id',
  'SELECT x.id, x.a0 NOT IN (SELECT VALUE y.b0 FROM d y WHERE y.id < x.id) fresh FROM d x ORDER BY x.id',
  'SELECT x.id, SOME n IN x.a7 SATISFIES n > 1 AS one, EVERY n IN x.a7 SATISFIES n > 0 AS each FROM d x ORDER BY x.id',
  'FROM d x GROUP BY x.a3 GROUP AS g SELECT a3, (FROM g SELECT VALUE g.x.id ORDER BY g.x.id DESC LIMIT 2) ids ORDER BY a3',
  'SELECT a2, rank() OVER (ORDER BY sum(a0) DESC) r FROM d GROUP BY a2 ORDER BY a2',
  'SELECT id, a0 v FROM d WHERE a3 UNION ALL SELECT id, a1 v, a2 FROM d WHERE NOT a3 ORDER BY id',
  'SELECT id, CASE WHEN a3 THEN a0 WHEN b3 THEN a1 END v, a7[1] second FROM d ORDER BY id',
])('the engine takes it whole, and agrees: %s', async (query) => {
  expect(await agrees(query)).toBe(true);
});
