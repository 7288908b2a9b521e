// The statements behind a brush index that the engine computes.
import { LRUCache } from 'lru-cache';
import { idOf } from '../../base/collections.js';
import { withPauses } from '../../base/pausable.js';
import { overlap, union } from '../../base/ranges.js';
import type { Ranges } from '../../base/ranges.js';
import { DAY, formatTime } from '../../base/time.js';
import type { Brush } from '../../columns/brush.js';
import { held } from '../../columns/encode.js';
import { EngineIndex } from '../../columns/engine-index.js';
import type { Bucketing, Edge } from '../../columns/engine-index.js';
import { partsOf, predicateOf } from '../../columns/layout.js';
import { Unfit } from '../../columns/vector.js';
import { textOf } from '../../dsl/fields.js';
import type { Field } from '../../dsl/fields.js';
import { gridOf } from '../../dsl/grid.js';
import { groupBy } from '../../dsl/grouping.js';
import { grainKey, gridKey } from '../../dsl/keys.js';
import type { Key } from '../../dsl/keys.js';
import { ALWAYS, and, or } from '../../dsl/predicate.js';
import type { Predicate } from '../../dsl/predicate.js';
import { lookedUp } from '../../dsl/query.js';
import type { Query, Rows } from '../../dsl/query.js';
import { testOf } from '../../dsl/relations.js';
import { rowsWhere } from '../../dsl/resolve-rows.js';
import { GRAINS } from '../../dsl/time-bins.js';
import { groupingPart, inputOf } from '../../dsl/translate.js';
import type { Columns } from '../../engines/engine.js';
import { call, orNull, scan, select, variable } from '../../sqlpp/build.js';
import { relationOf } from '../views/router.js';
import type { Reader } from '../views/router.js';

const SAMPLE_ROWS_IN_BUCKET = 16;
const BYTES_IN_CELL = 16;
// A server's rows come as text.
const MOST_SERVER_CELLS = 400_000;

/** Names the rows of a query as of one snapshot. */
export function revisionScope({ catalog }: Reader, { rows }: Query): string {
  const names = [rows.dataset.name, ...lookedUp(rows.joins)];
  return `engine ${idOf(rows.dataset)} ${names.map((name) => catalog.revision(name)).join()}`;
}

export function isTimeField({ time }: Rows, { expr }: Field): boolean {
  return time !== undefined && textOf(time) === textOf(expr);
}

function keyOf({ field, grid }: Bucketing): Key {
  return !grid ? field : field.type === 'Time' ? grainKey(field, grid.scale) : gridKey(field, grid);
}

/** Each grouping of the query over `rows`, with more keys. */
async function groupingsOver(
  { snapshot, router }: Reader,
  query: Query,
  { rows, ranges, keys = [] }: { rows: Rows; ranges?: Ranges; keys?: readonly Key[] },
  mostRows: number,
  signal: AbortSignal,
): Promise<Columns[]> {
  const results: Columns[] = [];
  for (const grouping of query.groups!.summary.groupings) {
    const states = grouping.states.length > 0 ? grouping.states : [{ kind: 'count' } as const];
    const subquery = { rows, part: groupingPart({ ...grouping, states, keys: [...grouping.keys, ...keys] }) };
    const columns = await snapshot.columns(
      relationOf(subquery, router.route(subquery, ranges)),
      signal,
      mostRows,
    );
    if (!columns) throw new Unfit();
    results.push(columns);
  }
  return results;
}

/** Each grouping over the rows that pass the query's filter and lie in one of `edges`. */
export function groupingsAtEdges(
  reader: Reader,
  query: Query,
  edges: readonly Edge[],
  signal: AbortSignal,
): Promise<Columns[]> {
  const { rows } = query;
  const inside = ({ field, start, end }: Edge): Predicate => {
    const [low, high] = field.type === 'Time' ? [formatTime(start), formatTime(end)] : [start, end];
    return and([testOf(field, '>=', [low]), testOf(field, '<', [high])]);
  };
  const over = isTimeField(rows, edges[0]!.field)
    ? { rows, ranges: overlap(union(edges), union([rows.range])) }
    : { rows: rowsWhere(rows, and([predicateOf(rows), or(edges.map(inside))])) };
  return groupingsOver(reader, query, over, MOST_SERVER_CELLS, signal);
}

export class EngineIndexer {
  /** Any buckets give exact answers, so these outlast writes. */
  readonly #bucketings = new LRUCache<string, Promise<Bucketing>>({ max: 200, ttl: 10 * 60_000 });

  constructor(
    private readonly valueBuckets: number,
    private readonly mostBytes: number,
  ) {}

  async build(
    reader: Reader,
    query: Query,
    { field, standing }: Brush,
    signal: AbortSignal,
  ): Promise<EngineIndex> {
    const parts = partsOf(field);
    const most = parts.length > 1 ? 2 * Math.sqrt(this.valueBuckets) : this.valueBuckets;
    const bucketings: Bucketing[] = [];
    for (const part of parts)
      bucketings.push(await this.#bucketingOf(reader, query.rows, part, most, signal));
    const mostCells = Math.ceil(
      Math.min(this.mostBytes / BYTES_IN_CELL, reader.catalog.isShared ? MOST_SERVER_CELLS : Infinity),
    );
    const over = { rows: rowsWhere(query.rows, standing), keys: bucketings.map(keyOf) };
    const results = await groupingsOver(reader, query, over, mostCells, signal);
    return withPauses(EngineIndex.of(query, bucketings, results), () => signal.throwIfAborted());
  }

  async #bucketingOf(
    reader: Reader,
    rows: Rows,
    field: Field,
    most: number,
    signal: AbortSignal,
  ): Promise<Bucketing> {
    const key = `${idOf(rows.dataset)} ${lookedUp(rows.joins).join()} ${textOf(field.expr)}`;
    // The build that asked first may have been aborted.
    const known = await this.#bucketings.get(key)?.catch(() => undefined);
    if (known) return { ...known, field };
    const surveyed = survey(reader, rowsWhere(rows, ALWAYS), field, most, signal);
    this.#bucketings.set(key, surveyed);
    return surveyed;
  }
}

/** A bucket for each value if a sample has few. Otherwise round edges, which a brush can snap to. */
async function survey(
  { snapshot, catalog }: Reader,
  rows: Rows,
  field: Field,
  most: number,
  signal: AbortSignal,
): Promise<Bucketing> {
  const { span } = catalog.statistics(rows.dataset.name);
  let width = span ? span.end - span.start : 0;
  if (!isTimeField(rows, field)) {
    const sample = select(orNull(field.expr), {
      ...inputOf(rows),
      limit: Math.ceil(SAMPLE_ROWS_IN_BUCKET * most),
    });
    const values = groupBy({ from: [scan(sample, 'v')] }, [variable('v')], []);
    const [count] = await snapshot.query(select(call('count'), { from: [scan(values, 'g')] }), signal);
    if ((count as number) <= most) return { field };
    if (field.type !== 'Number' && field.type !== 'Time') throw new Unfit();
    const ends = ['min', 'max'].map((as) => ({ expr: call(as, field.expr), as }));
    const [{ min, max }] = (await snapshot.query(select(ends, inputOf(rows)), signal)) as [
      Record<'min' | 'max', string>,
    ];
    width = Number(held(max, field.type)) - Number(held(min, field.type));
  }
  if (!(width > 0 && width < 2 ** 52)) throw new Unfit();
  const least = (2 * width) / most;
  const scale =
    field.type === 'Time'
      ? (GRAINS.findLast((grain) => grain >= least) ?? DAY)
      : Number(`1e${Math.ceil(Math.log10(least))}`);
  return { field, grid: field.type === 'Time' && scale === 1 ? undefined : gridOf(scale) };
}
