// Reads records from the engine by position: their serial numbers, or on an engine without those, their times.
import { partitionPoint, sumOf } from '../../base/collections.js';
import type { Numbers } from '../../base/columns.js';
import type { Pausable } from '../../base/pausable.js';
import { ALL_TIME, overlap, union } from '../../base/ranges.js';
import type { Ranges } from '../../base/ranges.js';
import { recordsIn } from '../../catalog/statistics.js';
import { encode } from '../../columns/encode.js';
import type { Encoding } from '../../columns/encode.js';
import { positionAt } from '../../columns/table.js';
import type { Block } from '../../columns/table.js';
import { Unfit } from '../../columns/vector.js';
import type { Vector } from '../../columns/vector.js';
import { RECORD, textOf } from '../../dsl/fields.js';
import type { Field } from '../../dsl/fields.js';
import type { Input } from '../../dsl/grouping.js';
import { whereOf } from '../../dsl/predicate.js';
import type { Rows } from '../../dsl/query.js';
import { rangesExpr } from '../../dsl/translate.js';
import type { Columns } from '../../engines/engine.js';
import {
  allOf,
  ascending,
  call,
  datasetNamed,
  literal,
  path,
  scan,
  select,
  variable,
} from '../../sqlpp/build.js';
import type { Expr } from '../../sqlpp/tree.js';
import { ungroupedPart } from '../views/definition.js';
import { relationOf } from '../views/router.js';
import type { Reader } from '../views/router.js';

export const SERIAL = variable('n');
// The word index is read whole for a word, so this few records are searched faster without it.
const FEW_TO_SEARCH = 20_000;

export type ColumnSpec = Field & Encoding;

/** A column has a value that memory cannot hold as it was asked to. */
export class UnfitColumn extends Unfit {
  constructor(
    readonly column: string,
    override readonly cause: Unfit,
  ) {
    super();
  }
}

/** The positions that have records. Without serial numbers or a time, all records have position 0. */
export function extentOf({ snapshot, catalog }: Reader, { dataset: { name }, time }: Rows): Ranges {
  const { span, count } = catalog.statistics(name);
  if (snapshot.nextSerial) return union([{ start: 0, end: snapshot.nextSerial(name) }]);
  return count === 0 ? [] : time ? [span!] : [{ start: 0, end: 1 }];
}

/** About how many records have these positions. */
export function recordsAt({ snapshot, catalog }: Reader, { dataset, time }: Rows, positions: Ranges): number {
  if (snapshot.nextSerial) return sumOf(positions, ({ start, end }) => end - start);
  return recordsIn(catalog.statistics(dataset.name), time || positions.length === 0 ? positions : [ALL_TIME]);
}

/** Whether no two rows share a position. */
export function hasUniquePositions({ snapshot }: Reader, { joins }: Rows): boolean {
  return snapshot.nextSerial !== undefined && joins.length === 0;
}

export function inputBySerial({ dataset, joins }: Rows, serials: Ranges, condition?: Expr): Input {
  return {
    from: [{ kind: 'scan', expr: datasetNamed(dataset.name), as: RECORD, at: 'n' }, ...joins],
    where: allOf([rangesExpr(SERIAL, serials, literal), condition]),
  };
}

const inMillis = (time: Expr): Expr => call('unix_time_from_datetime_in_ms', time);

/** The rows at `positions`, in that order, as a column `p` and one for each field. Nothing if there are `mostRows`. */
export function fetchColumns(
  reader: Reader,
  rows: Rows,
  fields: readonly Field[],
  positions: Ranges,
  mostRows: number,
  signal: AbortSignal,
): Promise<Columns | undefined> {
  const { snapshot, router } = reader;
  const columns = fields.map(({ expr, type, isBag }, i) => ({
    expr: type === 'Time' && !isBag ? inMillis(expr) : expr,
    as: `c${i}`,
  }));
  if (snapshot.nextSerial) {
    const [records, search] = [recordsAt(reader, rows, positions), whereOf(rows.filter)];
    const condition =
      search && records < FEW_TO_SEARCH ? call('if_missing_or_null', search, literal(false)) : search;
    const input = inputBySerial(rows, positions, condition);
    const statement = select([{ expr: SERIAL, as: 'p' }, ...columns], {
      ...input,
      orderBy: [ascending(SERIAL)],
    });
    return snapshot.columns(
      statement,
      signal,
      records < mostRows && rows.joins.length === 0 ? undefined : mostRows,
    );
  }
  const all = [{ expr: rows.time ? inMillis(rows.time) : literal(0), as: 'p' }, ...columns];
  const subquery = { rows, part: ungroupedPart(all) };
  const from = [scan(relationOf(subquery, router.route(subquery, rows.time && positions)), 'r')];
  const output = all.map(({ as }) => ({ expr: path('r', as), as }));
  return snapshot.columns(select(output, { from, orderBy: [ascending(path('r', 'p'))] }), signal, mostRows);
}

function* vectorsOf(
  fetched: Columns,
  specs: readonly ColumnSpec[],
  rows: Int32Array,
): Pausable<[string, Vector][]> {
  const vectors: [string, Vector][] = [];
  for (const [i, spec] of specs.entries()) {
    try {
      vectors.push([textOf(spec.expr), encode(fetched.get(`c${i}`)!, rows, spec)]);
    } catch (error) {
      throw error instanceof Unfit ? new UnfitColumn(textOf(spec.expr), error) : error;
    }
    yield;
  }
  return vectors;
}

/** Blocks of equal size, of the rows that were fetched for `loaded`. */
export function* blocksOf(
  fetched: Columns,
  specs: readonly ColumnSpec[],
  loaded: Ranges,
  blockRows: number,
): Pausable<Block[]> {
  const all = fetched.get('p') as Numbers;
  const size = Math.ceil(all.length / Math.ceil(all.length / blockRows));
  const blocks: Block[] = [];
  for (let first = 0; first < all.length; first += size) {
    const rows = new Int32Array(Math.min(size, all.length - first));
    const [length, last] = [rows.length, first + rows.length - 1];
    const range = {
      start: first > 0 ? all[first]! : -Infinity,
      end: last + 1 < all.length ? all[last]! + 1 : Infinity,
    };
    const ranges = overlap(loaded, [range]);
    let areCounted = true;
    for (let i = 0, { start } = ranges[0]!; i < length; i++) {
      rows[i] = first + i;
      if (all[first + i] !== start + i) areCounted = false;
    }
    const positions = areCounted ? undefined : encode(all, rows, { type: 'Number' });
    const vectors = new Map(yield* vectorsOf(fetched, specs, rows));
    blocks.push({ id: Symbol(), length, ranges, positions, vectors, deleted: undefined, liveRows: length });
  }
  return blocks;
}

/** `block` with the fetched columns too, matched by position. Its deleted rows have no value in them. */
export function* withColumns(block: Block, fetched: Columns, specs: readonly ColumnSpec[]): Pausable<Block> {
  const [all, rows] = [fetched.get('p') as Numbers, new Int32Array(block.length)];
  let at = partitionPoint(all.length, (i) => all[i]! < positionAt(block, 0));
  for (let row = 0; row < rows.length; row++) {
    const position = positionAt(block, row);
    while (all[at]! < position) at++;
    rows[row] = all[at] === position ? at : -1;
  }
  return { ...block, vectors: new Map([...(yield* vectorsOf(fetched, specs, rows)), ...block.vectors]) };
}
