// The inner loops of merging in memory.
import { packed } from '../../base/columns.js';
import type { Numbers } from '../../base/columns.js';
import { mapEach } from '../../base/pausable.js';
import type { Pausable } from '../../base/pausable.js';
import type { State } from '../../dsl/grouping.js';

type Kind = State['kind'];

/** Rows of a rollup by column, without their times. An unknown state is NaN. */
export interface Rows {
  readonly codes: Numbers;
  /** The records that each row stands for, unless that is always one. */
  readonly counts?: Numbers;
  readonly states: readonly Numbers[];
}

export function combine(kind: Kind, a: number, b: number): number {
  if (a !== a) return b;
  if (b !== b) return a;
  return kind === 'min' ? Math.min(a, b) : kind === 'max' ? Math.max(a, b) : a + b;
}

export function emptyState(kind: Kind): number {
  return kind === 'count' ? 0 : NaN;
}

/** Merges rows by their codes. */
export class Fold {
  /** The codes met since `clear`, of which there are `size`. The totals below are by code. */
  readonly found: Int32Array;
  size = 0;
  readonly counts: Float64Array;
  readonly totals: readonly Float64Array[];

  /** `states` gives the kind of each state to merge, and its place in the rows. */
  constructor(
    private readonly states: readonly { readonly kind: Kind; readonly index: number }[],
    codeCount: number,
  ) {
    this.found = new Int32Array(codeCount);
    this.counts = new Float64Array(codeCount);
    this.totals = states.map(({ kind }) => new Float64Array(codeCount).fill(emptyState(kind)));
  }

  add({ codes, counts, states }: Rows, from = 0, to = codes.length): void {
    this.size = counts ? this.#weigh(codes, counts, from, to) : this.#count(codes, from, to);
    for (let s = 0; s < this.states.length; s++) {
      const { kind, index } = this.states[s]!;
      const totals = this.totals[s]!;
      const values = states[index]!;
      for (let i = from; i < to; i++) totals[codes[i]!] = combine(kind, totals[codes[i]!]!, values[i]!);
    }
  }

  /** Puts `found` in order, if so many were found that this is quick. */
  sortIfDense(): void {
    const { counts, found } = this;
    if (8 * this.size < counts.length) return;
    for (let code = 0, size = 0; code < counts.length; code++) if (counts[code] !== 0) found[size++] = code;
  }

  clear(): void {
    for (let i = 0; i < this.size; i++) {
      const code = this.found[i]!;
      this.counts[code] = 0;
      for (let s = 0; s < this.states.length; s++) this.totals[s]![code] = emptyState(this.states[s]!.kind);
    }
    this.size = 0;
  }

  /** One row for each code. This clears it. */
  *take(): Pausable<Rows> {
    const codes = this.found.slice(0, this.size);
    const byRow = (totals: Float64Array): Pausable<Numbers> => {
      const picked = new Float64Array(codes.length);
      for (let i = 0; i < codes.length; i++) picked[i] = totals[codes[i]!]!;
      return packed(picked);
    };
    const rows = {
      codes: yield* packed(codes),
      counts: yield* byRow(this.counts),
      states: yield* mapEach(this.totals, byRow),
    };
    this.clear();
    return rows;
  }

  #count(codes: Numbers, from: number, to: number): number {
    const { counts, found } = this;
    let { size } = this;
    for (let i = from; i < to; i++) {
      const code = codes[i]!;
      if (counts[code]!++ === 0) found[size++] = code;
    }
    return size;
  }

  #weigh(codes: Numbers, weights: Numbers, from: number, to: number): number {
    const { counts, found } = this;
    let { size } = this;
    for (let i = from; i < to; i++) {
      const code = codes[i]!;
      if (counts[code] === 0) found[size++] = code;
      counts[code]! += weights[i]!;
    }
    return size;
  }
}
