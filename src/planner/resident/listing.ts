import { createHash } from 'node:crypto';
import { memoizedBy, sumOf } from '../../base/collections.js';
import { isCoded, packed, valueAt } from '../../base/columns.js';
import type { Column } from '../../base/columns.js';
import { setOwn, stringifyJson } from '../../base/json.js';
import type { Json, JsonObject } from '../../base/json.js';
import { mapEach } from '../../base/pausable.js';
import type { Pausable } from '../../base/pausable.js';
import { ALL_TIME } from '../../base/ranges.js';
import { formatTime } from '../../base/time.js';
import { keyColumn } from '../../dsl/grouping.js';
import { listsNewestFirst } from '../../dsl/query.js';
import type { Query } from '../../dsl/query.js';
import { call, MISSING, orNull, path } from '../../sqlpp/build.js';
import type { Expr } from '../../sqlpp/tree.js';
import { subsetFor } from '../views/candidates.js';
import { nameOf, textOf, ungroupedPart } from '../views/shape.js';
import type { Subset } from '../views/shape.js';
import { Resident } from './resident.js';
import type { Chunk, Filling, Packed } from './resident.js';

const MOST_ASKED_ROWS = 1000;
const SAMPLE_VALUES = 100;

interface ListedRows {
  readonly columns: readonly Column[];
}

/** A field of the output, or with no name, all of it. With no `column` it is the time. */
interface Shown {
  readonly name?: string;
  readonly column?: number;
}

const nameOfRows = memoizedBy(
  ({ rows, order, output }: Query) => [rows.conditions, order, output],
  (query): string | undefined => {
    const { rows, order, output } = query;
    if (rows.joins.length > 0 || !listsNewestFirst(query)) return undefined;
    const subset = nameOf({ kind: 'subset', dataset: rows.dataset.name, conditions: rows.conditions });
    const terms = order.map(({ expr, descending }) => [textOf(expr), descending]);
    const hash = createHash('sha256').update(JSON.stringify([subset, textOf(output), terms]));
    return `listing-${hash.digest('hex').slice(0, 20)}-memory`;
  },
);

/** The same for queries for the newest records that differ only in their range and their page. */
export function listingName(query: Query): string | undefined {
  const { groups, total, offset, limit = Infinity } = query;
  return groups || total || offset + limit > MOST_ASKED_ROWS ? undefined : nameOfRows(query);
}

function* packedColumn(column: Column): Pausable<Column> {
  return isCoded(column) ? { ...column, codes: yield* packed(column.codes) } : yield* packed(column);
}

function bytesOf(column: Column): number {
  if (!isCoded(column)) return column.byteLength;
  const sample = column.values.slice(0, SAMPLE_VALUES);
  const each = 24 + (2 * stringifyJson(sample).length) / Math.max(1, sample.length);
  return column.codes.byteLength + Math.ceil(each * column.values.length);
}

/** The rows of a query for the newest records, in the reverse of its order, so that a brush needs no statement. */
export class Listing extends Resident<ListedRows> {
  readonly shape: Subset;
  readonly #filling: Filling;
  readonly #shown: Shown[];

  constructor(query: Query) {
    super(listingName(query)!);
    const { order, output } = query;
    const rows = { ...query.rows, range: ALL_TIME };
    const kept: Expr[] = [];
    const timeText = textOf(call('if_null', rows.time!, MISSING));
    const members = output.kind === 'object' ? output.members : [{ name: undefined, value: output }];
    this.#shown = members.map(({ name, value }) =>
      textOf(value) === timeText ? { name } : { name, column: kept.push(value) - 1 },
    );
    const columns = kept.map((expr, i) => ({ expr, as: `v${i}` }));
    const ties = order.slice(1).map((term, i) => ({ ...term, as: `o${i}` }));
    const need = {
      rows,
      part: ungroupedPart([{ expr: orNull(rows.time!), as: keyColumn(0) }, ...columns, ...ties]),
    };
    this.#filling = {
      need,
      columns: columns.map(({ as }) => as),
      ties: ties.map(({ as, descending }) => ({ expr: path('p', as), descending: !descending })),
    };
    this.shape = subsetFor([need], rows.conditions);
    this.needsSorting = true;
  }

  filling(): Filling {
    return this.#filling;
  }

  /** Nothing, unless it covers all the time that decides the answer. */
  answer({ rows: { range }, offset, limit = 0 }: Query): Json[] | undefined {
    return this.newest(range, offset + limit)
      ?.slice(offset)
      .map(({ chunk, row }) => this.#row(chunk, row));
  }

  *pack(given: readonly Column[]): Pausable<Packed<ListedRows>> {
    const columns = yield* mapEach(given, packedColumn);
    return { columns, bytes: sumOf(columns, bytesOf) };
  }

  #row({ times, columns }: Chunk & ListedRows, row: number): Json {
    const fields: JsonObject = {};
    for (const { name, column } of this.#shown) {
      const held = column === undefined ? formatTime(times.at(row)) : valueAt(columns[column]!, row);
      const value = typeof held === 'object' && held !== null ? structuredClone(held) : held;
      if (name === undefined) return value;
      // A listed field with no value is left out.
      if (value !== null) setOwn(fields, name, value);
    }
    return fields;
  }
}
