import { sumOf } from '../base/collections.js';
import { isLists, lengthOf, valueAt } from '../base/columns.js';
import type { Column } from '../base/columns.js';
import { LEAST_WITH_FEWER_PLACES, MILLION } from '../base/decimal.js';
import type { Json } from '../base/json.js';
import { keyColumn, stateColumn, stateIndex } from '../dsl/grouping.js';
import type { Grouping, State } from '../dsl/grouping.js';
import { arena } from './arena.js';
import type { Dictionary } from './dictionary.js';
import { held, numbersOf } from './encode.js';
import { knownBags } from './filter.js';
import type { Scope } from './filter.js';
import { Groups } from './groups.js';
import { partsOf, slotOf } from './layout.js';
import { upTo } from './ordering.js';
import { vectorAt } from './selection.js';
import type { Selection, Slot } from './selection.js';
import { countRows, KERNELS } from './states.js';
import type { Kernel, NumberKind } from './states.js';
import { gather, Unfit, valueOf } from './vector.js';
import type { Vector } from './vector.js';

/** How one state is kept. */
interface Accumulator extends State {
  readonly kernel: Kernel;
  readonly slot?: Slot;
  /** That of its values, where it keeps one of them. */
  readonly dictionary?: Dictionary;
}

/** A grouping as memory computes it. Its first state is the count of rows, which tells the groups that occur. */
export class Aggregation {
  readonly groups: Groups;
  readonly accumulators: readonly Accumulator[];

  constructor(
    readonly grouping: Grouping,
    readonly scope: Scope,
  ) {
    this.groups = new Groups(grouping.keys, scope.unnests);
    const states: State[] = [{ kind: 'count' }, ...grouping.states.filter(({ of }) => of)];
    this.accumulators = states.map(({ kind, of }) => {
      const slot = of && slotOf(partsOf(of)[0]!.expr, scope.unnests);
      const dictionary = slot && kind !== 'count' ? scope.dictionaryOf(slot.column) : undefined;
      const kernel = KERNELS[kind](dictionary);
      if (!kernel) throw new Unfit();
      return { kind, of, slot, dictionary, kernel };
    });
  }
}

/** The states of some cells. A cell is a group, or in an index, a group within a bucket. */
export class PartialAggregate {
  states: Float64Array[];

  constructor(
    readonly aggregation: Aggregation,
    size = aggregation.groups.size,
  ) {
    this.states = aggregation.accumulators.map(({ kernel: { width, empty } }) =>
      empty === 0 ? new Float64Array(size * width) : new Float64Array(size * width).fill(empty),
    );
  }

  get bytes(): number {
    return sumOf(this.states, ({ byteLength }) => byteLength);
  }

  reserve(size: number): void {
    if (size <= this.states[0]!.length) return;
    const larger = new PartialAggregate(this.aggregation, 2 * size).states;
    larger.forEach((state, s) => state.set(this.states[s]!));
    this.states = larger;
  }

  /** Gives up the room beyond `size` cells. */
  trim(size: number): void {
    this.states = this.states.map((state, s) =>
      state.slice(0, size * this.aggregation.accumulators[s]!.kernel.width),
    );
  }

  /** Takes in rows, each into its cell, of which there are now `size`. */
  add(
    selection: Selection,
    cells = this.aggregation.groups.of(selection),
    size = this.aggregation.groups.size,
  ): void {
    this.reserve(size);
    countRows(this.states[0]!, cells);
    const gathered = new Map<string, Float64Array>();
    for (const [s, { slot, of, kernel }] of this.aggregation.accumulators.entries()) {
      if (!slot) continue;
      const [vector, name] = [vectorAt(selection, slot), `${slot.level} ${slot.column}`];
      if (!gathered.has(name))
        gathered.set(
          name,
          of!.isBag ? presenceOf(selection, slot) : gather(vector, selection.indexes[slot.level]!),
        );
      kernel.add(this.states[s]!, cells, gathered.get(name)!, kindOf(vector));
    }
  }

  /** Takes in the cells of `other` from `first` on, one for each of `cells`. */
  merge(cells: Int32Array, other: PartialAggregate, first: number): void {
    const { accumulators } = this.aggregation;
    for (let s = 0; s < accumulators.length; s++)
      accumulators[s]!.kernel.merge(this.states[s]!, cells, other.states[s]!, first);
  }

  /** The groups that have rows, in the order of `all`. With no keys there is one even over nothing. */
  occurring(all: readonly number[] = upTo(this.aggregation.groups.size)): number[] {
    const counts = this.states[0]!;
    return this.aggregation.grouping.keys.length === 0 ? [0] : all.filter((group) => counts[group]! > 0);
  }

  /** The `index`th state of the grouping, for some groups. */
  stateOf(index: number, groups: readonly number[]): Json[] {
    const { accumulators, grouping } = this.aggregation;
    const s = stateIndex(accumulators, grouping.states[index]!);
    const [state, { kernel, dictionary, kind }] = [this.states[s]!, accumulators[s]!];
    const values = new Array<Json>(groups.length);
    for (let i = 0; i < groups.length; i++) {
      const number = kernel.read(state, groups[i]!);
      // An engine gives such a sum of integers with every digit.
      if (kind === 'units' && Math.abs(number) > Number.MAX_SAFE_INTEGER) throw new Unfit();
      values[i] = valueOf(number, dictionary);
    }
    return values;
  }
}

function kindOf({ divisor, min, max }: Vector): NumberKind {
  return divisor === 1
    ? 'whole'
    : divisor <= MILLION && Math.max(-min, max) < LEAST_WITH_FEWER_PLACES
      ? 'short'
      : 'any';
}

/** 1 for each known Bag, and NaN for the others. */
function presenceOf(selection: Selection, slot: Slot): Float64Array {
  const mask = knownBags(slot).mask(selection);
  const numbers = arena.doubles(mask.length);
  for (let i = 0; i < mask.length; i++) numbers[i] = mask[i] || NaN;
  return numbers;
}

/** Some rows of a grouping that an engine computed: the group of each, and its states. */
export function imported(
  aggregation: Aggregation,
  columns: ReadonlyMap<string, Column>,
  rows: Int32Array,
): { groups: Int32Array; cells: PartialAggregate } {
  const { keys, states } = aggregation.grouping;
  const keyValues = keys.map(({ type }, k) => {
    const column = columns.get(keyColumn(k))!;
    return Array.from(rows, (row) => {
      const key = held(valueAt(column, row), type);
      if (typeof key === 'number' && !Number.isFinite(key)) throw new Unfit();
      return key;
    });
  });
  const numbersAt = (state: State, dictionary?: Dictionary): Float64Array => {
    const column = columns.get(stateColumn(stateIndex(states, state)));
    if (!column) return arena.doubles(rows.length).fill(1);
    const numbers =
      !isLists(column) && numbersOf(column, rows, { type: state.of?.type ?? 'Number', dictionary });
    if (!numbers || numbers.some((number) => Math.abs(number) === Infinity)) throw new Unfit();
    return numbers;
  };
  const cells = new PartialAggregate(aggregation, rows.length);
  for (const [s, { kind, of, kernel, dictionary }] of aggregation.accumulators.entries()) {
    const [state, own] = [cells.states[s]!, numbersAt({ kind, of }, dictionary)];
    if (kind !== 'squares')
      own.forEach((number, i) => (state[i * kernel.width] = number === number ? number : kernel.empty));
    else {
      const [counts, sums] = [numbersAt({ kind: 'count', of }), numbersAt({ kind: 'sum', of })];
      counts.forEach((count, i) => count > 0 && state.set([count, sums[i]! / count, own[i]!], 3 * i));
    }
  }
  return { groups: aggregation.groups.ofKeys(keyValues, rows.length), cells };
}

export const rowsIn = (columns: ReadonlyMap<string, Column>): number => lengthOf([...columns.values()][0]!);
