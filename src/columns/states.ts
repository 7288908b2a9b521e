// The inner loops of each kind of state. A state takes `width` doubles for each group, side by side.
import { MILLION, millionthsOf } from '../base/decimal.js';
import { compareScalars } from '../base/json.js';
import type { StateKind } from '../dsl/grouping.js';
import type { Dictionary } from './dictionary.js';

/** What all of some values are known to be. Short decimals here have six places at most. */
export type NumberKind = 'whole' | 'short' | 'any';

export interface Kernel {
  readonly width: number;
  readonly empty: number;
  /** Takes in one value for each of `groups`. NaN is unknown. `kind` spares the search for their fractions. */
  add(state: Float64Array, groups: Int32Array, values: Float64Array, kind: NumberKind): void;
  /** Takes in one state for each of `groups`, from the `first`th of `others` on. */
  merge(state: Float64Array, groups: Int32Array, others: Float64Array, first: number): void;
  read(state: Float64Array, group: number): number;
}

const readPlain: Kernel['read'] = (state, group) => state[group]!;

const adding = (add: Kernel['add']): Kernel => ({
  width: 1,
  empty: 0,
  add,
  merge(state, groups, others, first) {
    for (let i = 0; i < groups.length; i++) state[groups[i]!]! += others[first + i]!;
  },
  read: readPlain,
});

/** Keeps what rounding takes from the sum beside it (Knuth's two-sum). */
function addCompensated(state: Float64Array, at: number, value: number): void {
  const sum = state[at]! + value;
  const taken = sum - state[at]!;
  state[at + 1]! += state[at]! - (sum - taken) + (value - taken);
  state[at] = sum;
}

const compensated = (leavesFractions: boolean): Kernel => ({
  width: 2,
  empty: 0,
  add(state, groups, values, kind) {
    const isShort = leavesFractions && kind === 'short';
    const mayBeShort = leavesFractions && kind === 'any';
    for (let i = 0; i < groups.length; i++) {
      const value = values[i]!;
      if (value !== value) continue;
      const isSplit = isShort || (mayBeShort && millionthsOf(value) !== 0);
      addCompensated(state, 2 * groups[i]!, isSplit ? Math.trunc(value) : value);
    }
  },
  merge(state, groups, others, first) {
    for (let i = 0; i < groups.length; i++) {
      addCompensated(state, 2 * groups[i]!, others[2 * (first + i)]!);
      state[2 * groups[i]! + 1]! += others[2 * (first + i) + 1]!;
    }
  },
  read: (state, group) => state[2 * group]! + state[2 * group + 1]!,
});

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
    read: readPlain,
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
  read: (state, group) => state[3 * group + 2]!,
};

const COUNT = adding((state, groups, values) => {
  for (let i = 0; i < groups.length; i++) state[groups[i]!]! += +(values[i] === values[i]);
});
const MILLIONTHS = adding((state, groups, values, kind) => {
  if (kind === 'any') for (let i = 0; i < groups.length; i++) state[groups[i]!]! += millionthsOf(values[i]!);
  if (kind !== 'short') return;
  for (let i = 0; i < groups.length; i++) {
    const value = values[i]!;
    if (value === value)
      state[groups[i]!]! += Math.floor(value * MILLION + 0.5) - Math.trunc(value) * MILLION;
  }
});
const [SUM, UNITS] = [compensated(false), compensated(true)];

/** Nothing for a state that computes with its values, where those are in a dictionary. */
export const KERNELS: Record<StateKind, (dictionary?: Dictionary) => Kernel | undefined> = {
  count: () => COUNT,
  sum: (dictionary) => (dictionary ? undefined : SUM),
  units: (dictionary) => (dictionary ? undefined : UNITS),
  millionths: (dictionary) => (dictionary ? undefined : MILLIONTHS),
  min: (dictionary) => extreme(-1, dictionary),
  max: (dictionary) => extreme(1, dictionary),
  squares: (dictionary) => (dictionary ? undefined : MOMENTS),
};

export function countRows(counts: Float64Array, groups: Int32Array): void {
  for (let i = 0; i < groups.length; i++) counts[groups[i]!]!++;
}
