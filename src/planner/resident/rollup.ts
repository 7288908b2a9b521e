import { arrayFor, codedTogether, isCoded, packed } from '../../base/columns.js';
import type { Column, Numbers } from '../../base/columns.js';
import type { Json } from '../../base/json.js';
import { inRuns, LOOKUPS_IN_RUN, mapEach } from '../../base/pausable.js';
import type { Pausable } from '../../base/pausable.js';
import type { Condition } from '../../dsl/conditions.js';
import { keyColumn, stateColumn } from '../../dsl/grouping.js';
import type { State } from '../../dsl/grouping.js';
import type { Dataset } from '../../dsl/registration.js';
import { literal, op, orNull, when } from '../../sqlpp/build.js';
import type { Expr } from '../../sqlpp/tree.js';
import { residualOf } from '../views/implication.js';
import { nameOf, needOf, ungroupedPart } from '../views/shape.js';
import type { Rollup } from '../views/shape.js';
import { Dictionary } from './dictionary.js';
import { Fold } from './fold.js';
import { inOrder, upTo } from './ordering.js';
import { Pyramid } from './pyramid.js';
import { Resident } from './resident.js';
import type { Filling, Packed } from './resident.js';

const MOST_GROUPS = 200_000;

export interface RolledRows {
  readonly pyramid: Pyramid;
}

export const rollupName = (shape: Rollup): string => `${nameOf(shape)}-memory`;

function stateOfOneRow({ kind, of }: State): Expr {
  return kind === 'count' ? when(op('IS UNKNOWN', of!), literal(0), literal(1)) : orNull(of!);
}

function recode(given: Numbers, groupOf: Int32Array, codes: Numbers): void {
  for (let row = 0; row < codes.length; row++) codes[row] = groupOf[given[row]!]!;
}

function magnitudeOf(numbers: Numbers): number {
  let sum = 0;
  for (let row = 0; row < numbers.length; row++) sum += Math.abs(numbers[row]!) || 0;
  return sum;
}

/** A rollup with its keys numbered. With exact times it has a row for each record, as few would merge. */
export class ResidentRollup extends Resident<RolledRows> {
  readonly groups = new Dictionary();
  /** While this is a safe integer, so is every sum, and doubles add whole numbers exactly. */
  #magnitude = 0;
  /** The states that rows have besides their count. */
  readonly #others: readonly State[];

  constructor(readonly shape: Rollup) {
    super(rollupName(shape));
    // Grouping loses the order of the records, and so does the word index.
    this.needsSorting = shape.grain > 1 || shape.conditions.some(({ test }) => test === 'hasWord');
    this.#others = shape.states.filter(({ of }) => of);
  }

  override get bytes(): number {
    return this.rowBytes + this.groups.size * (80 + 40 * this.shape.keys.length);
  }

  /** The place in the rows of the shape's state at `index`. The count of records has none. */
  placeOf(index: number): number {
    return this.#others.indexOf(this.shape.states[index]!);
  }

  /** Whether its rows are just the records that satisfy `conditions`. */
  hasRowForEach(conditions: readonly Condition[]): boolean {
    const { grain, joins } = this.shape;
    return grain === 1 && joins.length === 0 && residualOf(conditions, this.shape.conditions)?.length === 0;
  }

  filling(dataset: Dataset): Filling {
    const { keys, states, grain } = this.shape;
    const need = needOf(this.shape, dataset);
    const keyed = keys.map((expr, i) => ({ expr: orNull(expr), as: keyColumn(i + 1) }));
    const stated = this.#others.map((state) => ({
      expr: stateOfOneRow(state),
      as: stateColumn(states.indexOf(state)),
    }));
    const columns = [...keyed, ...stated].map(({ as }) => as);
    if (grain > 1)
      return { need, columns: [...columns, stateColumn(states.findIndex(({ of }) => !of))], ties: [] };
    const part = ungroupedPart([{ expr: orNull(need.rows.time!), as: keyColumn(0) }, ...keyed, ...stated]);
    return { need: { rows: need.rows, part }, columns, ties: [] };
  }

  *pack(columns: readonly Column[], length: number): Pausable<Packed<RolledRows> | undefined> {
    const { keys, grain } = this.shape;
    const given = columns.slice(keys.length);
    if (given.some(isCoded)) return undefined;
    const states = yield* mapEach(given as Numbers[], packed);
    const counts = grain > 1 ? states.pop() : undefined;
    for (const [s, { kind }] of this.#others.entries())
      if (kind === 'sum')
        yield* inRuns(length, (from, to) => (this.#magnitude += magnitudeOf(states[s]!.subarray(from, to))));

    const own = yield* codedTogether(columns.slice(0, keys.length), length);
    if (this.#magnitude > Number.MAX_SAFE_INTEGER || own.tuples.length > MOST_GROUPS) return undefined;
    const groupOf = yield* this.#codesOf(own.tuples);
    if (this.groups.size > MOST_GROUPS) return undefined;
    const codes = new (arrayFor(0, this.groups.size))(length);
    yield* inRuns(length, (from, to) =>
      recode(own.codes.subarray(from, to), groupOf, codes.subarray(from, to)),
    );

    const fold = new Fold(
      this.#others.map(({ kind }, index) => ({ kind, index })),
      this.groups.size,
    );
    const pyramid = yield* Pyramid.over({ codes, counts, states }, fold, groupOf.length);
    return { pyramid, bytes: pyramid.bytes };
  }

  /** The first groups are numbered in the order of their first key, so that most answers come out nearly sorted. */
  *#codesOf(tuples: readonly Json[][]): Pausable<Int32Array> {
    const places = upTo(tuples.length);
    const firstKeys = this.groups.size === 0 ? [tuples.map(([key = null]) => key)] : [];
    const codes = new Int32Array(tuples.length);
    const ordered = inOrder(places, firstKeys, [1]);
    const number = (from: number, to: number): void => {
      for (const place of ordered.slice(from, to)) codes[place] = this.groups.codeOf(tuples[place]!);
    };
    yield* inRuns(tuples.length, number, LOOKUPS_IN_RUN);
    return codes;
  }
}
