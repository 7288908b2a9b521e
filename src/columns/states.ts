// The inner loops of each kind of state. A state takes `width` doubles for each group, side by side.
import { MILLION, millionthsOf } from '../base/decimal.js';
import { compareScalars } from '../base/json.js';
import type { StateKind } from '../dsl/grouping.js';
import type { Dictionary } from './dictionary.js';

export interface Kernel {
  readonly width: number;
  readonly empty: number;
  /** Takes in one value for each of `groups`. NaN is unknown. `areShort` says that all are short decimals below a billion. */
  add(state: Float64Array, groups: Int32Array, values: Float64Array, areShort: boolean): void;
  /** Takes in one state for each of `groups`, from the `first`th of `others` on. */
  merge(state: Float64Array, groups: Int32Array, others: Float64Array, first: number): void;
  /** The kinds of state that it keeps, each with its place among the doubles. */
  readonly places: Partial<Record<StateKind, number>>;
  /** Where `places` alone does not say how a state is read, or set from an engine's. */
  read?(state: Float64Array, at: number, kind: StateKind): number | undefined;
  load?(state: Float64Array, at: number, given: (kind: StateKind) => number): void;
}

const COUNT: Kernel = {
  width: 1,
  empty: 0,
  places: { count: 0 },
  add(state, groups, values) {
    for (let i = 0; i < groups.length; i++) state[groups[i]!]! += +(values[i] === values[i]);
  },
  merge(state, groups, others, first) {
    for (let i = 0; i < groups.length; i++) state[groups[i]!]! += others[first + i]!;
  },
};

/** Keeps what rounding takes from the sum beside it (Knuth's two-sum). */
function addCompensated(state: Float64Array, at: number, value: number): void {
  const sum = state[at]! + value;
  const taken = sum - state[at]!;
  state[at + 1]! += state[at]! - (sum - taken) + (value - taken);
  state[at] = sum;
}

function addShort(state: Float64Array, groups: Int32Array, values: Float64Array): void {
  for (let i = 0; i < groups.length; i++) {
    const value = values[i]!;
    if (value !== value) continue;
    const at = 4 * groups[i]!;
    const units = Math.trunc(value);
    addCompensated(state, at, units);
    state[at + 2]! += Math.floor(value * MILLION + 0.5) - units * MILLION;
    state[at + 3]!++;
  }
}

function addAny(state: Float64Array, groups: Int32Array, values: Float64Array): void {
  for (let i = 0; i < groups.length; i++) {
    const value = values[i]!;
    if (value !== value) continue;
    const at = 4 * groups[i]!;
    const millionths = millionthsOf(value);
    addCompensated(state, at, millionths === 0 ? value : Math.trunc(value));
    state[at + 2]! += millionths;
    state[at + 3]!++;
  }
}

/** The states of a decimal sum lie side by side, so that a row costs one pass and one cache line. */
const DECIMALS: Kernel = {
  width: 4,
  empty: 0,
  places: { units: 0, millionths: 2, count: 3 },
  add: (state, groups, values, areShort) => (areShort ? addShort : addAny)(state, groups, values),
  merge(state, groups, others, first) {
    for (let i = 0, from = 4 * first; i < groups.length; i++, from += 4) {
      const at = 4 * groups[i]!;
      addCompensated(state, at, others[from]!);
      state[at + 1]! += others[from + 1]!;
      state[at + 2]! += others[from + 2]!;
      state[at + 3]! += others[from + 3]!;
    }
  },
  read: (state, at, kind) => (kind === 'units' ? state[at]! + state[at + 1]! : undefined),
};

/** With a dictionary, the numbers are codes, and their values are compared. */
function extreme(sign: 1 | -1, dictionary?: Dictionary): Kernel {
  const merge: Kernel['merge'] = (state, groups, others, first) => {
    for (let i = 0; i < groups.length; i++) {
      const value = others[first + i]!;
      const best = state[groups[i]!]!;
      if (value !== value || value === best) continue;
      const difference =
        dictionary && best === best
          ? compareScalars(dictionary.values[value]!, dictionary.values[best]!)
          : value - best;
      if (!(sign * difference < 0)) state[groups[i]!] = value;
    }
  };
  return {
    width: 1,
    empty: NaN,
    add: (state, groups, values) => merge(state, groups, values, 0),
    merge,
    places: sign < 0 ? { min: 0 } : { max: 0 },
  };
}

/** Merges a count, a mean and the squared deviations from it (Chan's formula). */
function addMoments(state: Float64Array, at: number, count: number, mean: number, squares: number): void {
  const before = state[at]!;
  const share = count / (before + count);
  const shift = mean - state[at + 1]!;
  state[at] = before + count;
  state[at + 1]! += shift * share;
  state[at + 2]! += squares + shift * shift * before * share;
}

const MOMENTS: Kernel = {
  width: 3,
  empty: 0,
  add(state, groups, values) {
    for (let i = 0; i < groups.length; i++)
      if (values[i] === values[i]) addMoments(state, 3 * groups[i]!, 1, values[i]!, 0);
  },
  merge(state, groups, others, first) {
    for (let i = 0, at = 3 * first; i < groups.length; i++, at += 3)
      if (others[at]! > 0) addMoments(state, 3 * groups[i]!, others[at]!, others[at + 1]!, others[at + 2]!);
  },
  places: { count: 0, sum: 1, squares: 2 },
  read: (state, at, kind) => (kind === 'sum' ? state[at]! * state[at + 1]! : undefined),
  load(state, at, given) {
    if (given('count') > 0) state.set([given('count'), given('sum') / given('count'), given('squares')], at);
  },
};

/** Nothing for a state that computes with its values, where those are in a dictionary. */
export const KERNELS: Record<StateKind, (dictionary?: Dictionary) => Kernel | undefined> = {
  count: () => COUNT,
  sum: (dictionary) => (dictionary ? undefined : MOMENTS),
  units: (dictionary) => (dictionary ? undefined : DECIMALS),
  millionths: (dictionary) => (dictionary ? undefined : DECIMALS),
  min: (dictionary) => extreme(-1, dictionary),
  max: (dictionary) => extreme(1, dictionary),
  squares: (dictionary) => (dictionary ? undefined : MOMENTS),
};

export function countRows(counts: Float64Array, groups: Int32Array): void {
  for (let i = 0; i < groups.length; i++) counts[groups[i]!]!++;
}
