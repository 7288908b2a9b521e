import { sumOf } from '../base/collections.js';
import { isLists, lengthOf, valueAt } from '../base/columns.js';
import type { Column } from '../base/columns.js';
import { LEAST_WITH_FEWER_PLACES, MILLION } from '../base/decimal.js';
import type { Json } from '../base/json.js';
import { textOf } from '../dsl/fields.js';
import { keyColumn, stateColumn, stateIndex } from '../dsl/grouping.js';
import type { Grouping, State, StateKind } from '../dsl/grouping.js';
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
import type { Kernel } from './states.js';
import { gather, Unfit, valueOf } from './vector.js';
import type { Vector } from './vector.js';

/** How some states of one field are kept. */
interface Accumulator extends Pick<State, 'of'> {
  readonly kernel: Kernel;
  readonly slot?: Slot;
  /** That of its values, where it keeps one of them. */
  readonly dictionary?: Dictionary;
}

/** A grouping as memory computes it. Its first state is the count of rows, which tells the groups that occur. */
export class Aggregation {
  readonly groups: Groups;
  readonly accumulators: Accumulator[] = [{ kernel: KERNELS.count()! }];
  /** The accumulator of each of the grouping's states. */
  readonly keepers: readonly number[];

  constructor(
    readonly grouping: Grouping,
    readonly scope: Scope,
  ) {
    this.groups = new Groups(grouping.keys, scope.unnests);
    const keeperOf = ({ kind, of }: State): number =>
      this.accumulators.findIndex(
        (one) => kind in one.kernel.places && (one.of && textOf(one.of.expr)) === (of && textOf(of.expr)),
      );
    // Counts come last, as the kernel of another state may keep them too.
    for (const { kind, of } of grouping.states.toSorted(
      (a, b) => +(a.kind === 'count') - +(b.kind === 'count'),
    )) {
      if (keeperOf({ kind, of }) >= 0) continue;
      const slot = slotOf(partsOf(of!)[0]!.expr, scope.unnests);
      const dictionary = kind === 'count' ? undefined : scope.dictionaryOf(slot.column);
      const kernel = KERNELS[kind](dictionary);
      if (!kernel) throw new Unfit();
      this.accumulators.push({ of, slot, dictionary, kernel });
    }
    this.keepers = grouping.states.map(keeperOf);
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
    const { accumulators } = this.aggregation;
    for (let s = 1; s < accumulators.length; s++) {
      const { slot, of, kernel } = accumulators[s]!;
      const vector = vectorAt(selection, slot!);
      const values = of!.isBag
        ? presenceOf(selection, slot!)
        : gather(vector, selection.indexes[slot!.level]!);
      kernel.add(this.states[s]!, cells, values, areShort(vector));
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
    const { accumulators, grouping, keepers } = this.aggregation;
    const [{ kind }, state] = [grouping.states[index]!, this.states[keepers[index]!]!];
    const { kernel, dictionary } = accumulators[keepers[index]!]!;
    const place = kernel.places[kind]!;
    const values = new Array<Json>(groups.length);
    for (let i = 0; i < groups.length; i++) {
      const at = kernel.width * groups[i]!;
      const number = kernel.read?.(state, at, kind) ?? state[at + place]!;
      // An engine gives such a sum of integers with every digit.
      if (kind === 'units' && Math.abs(number) > Number.MAX_SAFE_INTEGER) throw new Unfit();
      values[i] = valueOf(number, dictionary);
    }
    return values;
  }
}

function areShort({ divisor, min, max }: Vector): boolean {
  return divisor <= MILLION && Math.max(-min, max) < LEAST_WITH_FEWER_PLACES;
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
  for (const [s, { of, kernel, dictionary }] of aggregation.accumulators.entries()) {
    const [state, places] = [cells.states[s]!, Object.entries(kernel.places) as [StateKind, number][]];
    const given = new Map(places.map(([kind]) => [kind, numbersAt({ kind, of }, dictionary)]));
    if (kernel.load)
      rows.forEach((_, i) => kernel.load!(state, i * kernel.width, (kind) => given.get(kind)![i]!));
    else {
      for (const [kind, place] of places)
        given
          .get(kind)!
          .forEach((number, i) => number === number && (state[i * kernel.width + place] = number));
    }
  }
  return { groups: aggregation.groups.ofKeys(keyValues, rows.length), cells };
}

export const rowsIn = (columns: ReadonlyMap<string, Column>): number => lengthOf([...columns.values()][0]!);
