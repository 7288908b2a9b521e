import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { isCoded, lengthOf, valueAt } from '../../base/columns.js';
import type { Json } from '../../base/json.js';
import { overlap } from '../../base/ranges.js';
import type { Ranges, TimeRange } from '../../base/ranges.js';
import { keyColumn, stateColumn } from '../../dsl/grouping.js';
import type { State } from '../../dsl/grouping.js';
import type { TimeBin } from '../../dsl/keys.js';
import type { Columns } from '../../engines/engine.js';
import { binStart } from '../views/grain.js';
import { Dictionary } from './dictionary.js';
import { combine, emptyState, Fold } from './fold.js';

import type { Chunk } from './resident.js';
import type { RolledRows } from './rollup.js';

/** The key that bins the time, and a step within which the bin never changes. */
export interface TimeKey {
  readonly index: number;
  readonly bin: TimeBin;
  readonly step: number;
}

/** Some ranges of a resident, and how a query's keys, filters and states follow from its own. */
export interface Reading {
  readonly chunks: readonly (Chunk & RolledRows)[];
  readonly groups: Dictionary;
  readonly ranges: Ranges;
  /** For each key but the time, its index among the resident's. */
  readonly keys: readonly number[];
  readonly tests: readonly { readonly key: number; readonly holds: (value: Json) => boolean }[];
  /** For each state, its place in the rows, or -1 for the count of records. */
  readonly states: readonly number[];
}

/** The groups of an answer. A key that bins the time is in epoch milliseconds; an unknown state is NaN. */
export interface Cells {
  readonly count: number;
  readonly states: readonly Float64Array[];
  keysOf(key: number, cells: readonly number[]): Json[];
}

// Far above the bins that `MOST_CELLS` and the edges allow.
const MOST_BINS = 2 ** 30;
// An engine is better at more groups than this.
const MOST_CELLS = 300_000;
const ROWS_IN_TURN = 1_000_000;

/** The merging of one reading. */
interface Pass {
  readonly reading: Reading;
  readonly fold: Fold;
  /** For each state of the query, the fold's totals. */
  readonly sources: readonly Float64Array[];
  /** For each code, the query's group. */
  readonly groupOf: Int32Array;
}

const [UNSEEN, REJECTED] = [-1, -2];

/** Whether it just counts records, which takes no more than finding the first and the last. */
export function onlyCounts({ keys, tests, states, chunks }: Reading): boolean {
  return (
    keys.length + tests.length === 0 &&
    states.length === 1 &&
    states[0] === -1 &&
    !chunks[0]!.pyramid.rows.counts
  );
}

/** Merges the pieces of one grouping in this process, as `mergeGrouping` does in an engine. */
export class Tally implements Cells {
  states: Float64Array[];
  count = 0;
  readonly #groups: Dictionary;
  readonly #binOfCell: number[] = [];
  readonly #groupOfCell: number[] = [];
  /** Each cell plus one: with no bins by its group, and otherwise by its bin and its group. */
  #cellOfGroup: Int32Array;
  readonly #binIds = new Map<number, number>();
  readonly #cellIds = new Map<number, number>();

  constructor(
    private readonly kinds: readonly State['kind'][],
    private readonly keyCount: number,
    private readonly timeKey: TimeKey | undefined,
    /** A resident's groups that are the query's own, and so need no looking up. */
    private readonly inherited?: Dictionary,
  ) {
    this.#groups = new Dictionary(inherited);
    this.#cellOfGroup = new Int32Array(this.#groups.size + 1);
    this.states = kinds.map((kind) =>
      new Float64Array(Math.max(256, this.#groups.size)).fill(emptyState(kind)),
    );
    // With no keys there is a row even over nothing.
    if (keyCount === 0) this.#cell(0, this.#groups.codeOf([]));
  }

  keysOf(key: number, cells: readonly number[]): Json[] {
    const timeIndex = this.timeKey?.index ?? Infinity;
    const keys = new Array<Json>(cells.length);
    if (key === timeIndex) for (let i = 0; i < cells.length; i++) keys[i] = this.#binOfCell[cells[i]!]!;
    else {
      const place = key > timeIndex ? key - 1 : key;
      for (let i = 0; i < cells.length; i++)
        keys[i] = this.#groups.valueAt(place, this.#groupOfCell[cells[i]!]!);
    }
    return keys;
  }

  /** Says whether the groups stayed few enough. Other requests get a turn now and then. */
  async add(reading: Reading, signal: AbortSignal): Promise<boolean> {
    const { size } = reading.groups;
    const states = reading.states.map((index, s) => ({ index, kind: this.kinds[s]! }));
    const others = states.filter(({ index }) => index >= 0);
    const fold = new Fold(others, size);
    const sources = states.map((state) => fold.totals[others.indexOf(state)] ?? fold.counts);
    const pass = { reading, fold, sources, groupOf: new Int32Array(size).fill(UNSEEN) };
    let rows = 0;
    for (const chunk of reading.chunks) {
      for (const range of overlap(chunk.valid, reading.ranges)) rows += this.#addRange(pass, chunk, range);
      if (this.#isTooLarge) return false;
      if (rows < ROWS_IN_TURN) continue;
      rows = 0;
      await yieldToEventLoop();
      signal.throwIfAborted();
    }
    fold.sortIfDense();
    this.#drain(pass, 0);
    return true;
  }

  /** Adds rows of the grouping that an engine computed. Says whether doubles held them exactly. */
  addColumns(columns: Columns): boolean {
    const keys = Array.from({ length: this.keyCount }, (_, i) => columns.get(keyColumn(i))!);
    const bins = this.timeKey && keys.splice(this.timeKey.index, 1)[0];
    const [first] = columns.values();
    const cells = Array.from({ length: lengthOf(first!) }, (_, row) =>
      this.#cell(
        bins ? Date.parse(valueAt(bins, row) as string) : 0,
        this.#groups.codeOf(keys.map((key) => valueAt(key, row))),
      ),
    );
    return this.kinds.every((kind, s) => {
      const [totals, values] = [this.states[s]!, columns.get(stateColumn(s))!];
      if (isCoded(values)) return cells.length === 0;
      return cells.every((cell, row) => {
        totals[cell] = combine(kind, totals[cell]!, values[row]!);
        return kind !== 'sum' || !(Math.abs(totals[cell]) > Number.MAX_SAFE_INTEGER);
      });
    });
  }

  /** Says how many rows it merged. */
  #addRange(pass: Pass, { times, pyramid }: Chunk & RolledRows, { start, end }: TimeRange): number {
    const { timeKey } = this;
    const first = times.firstAt(start);
    const last = times.firstAt(end);
    if (first === last) return 0;
    if (!timeKey) return pyramid.foldInto(pass.fold, first, last);
    const sole = onlyCounts(pass.reading) ? this.#groups.codeOf([]) : undefined;
    const { starts, firsts } = times.steps(timeKey.step, first, last);
    let merged = 0;
    for (let i = 0; i < starts.length && !this.#isTooLarge; i++) {
      const bin = binStart(starts[i]!, timeKey.bin);
      const from = i === 0 ? first : firsts[i]!;
      const to = firsts[i + 1] ?? last;
      if (sole === undefined) {
        merged += pyramid.foldInto(pass.fold, from, to);
        this.#drain(pass, bin);
      } else {
        const cell = this.#cell(bin, sole);
        this.states[0]![cell]! += to - from;
      }
    }
    return merged;
  }

  /** Moves what the fold holds into the cells of one bin. */
  #drain({ reading, fold, sources, groupOf }: Pass, bin: number): void {
    for (let i = 0; i < fold.size; i++) {
      const code = fold.found[i]!;
      if (groupOf[code] === UNSEEN) groupOf[code] = this.#group(reading, code);
      if (groupOf[code] === REJECTED) continue;
      const cell = this.#cell(bin, groupOf[code]!);
      for (let s = 0; s < sources.length; s++) {
        const totals = this.states[s]!;
        totals[cell] = combine(this.kinds[s]!, totals[cell]!, sources[s]![code]!);
      }
    }
    fold.clear();
  }

  get #isTooLarge(): boolean {
    return this.count > MOST_CELLS;
  }

  #group({ groups, tests, keys }: Reading, code: number): number {
    for (let i = 0; i < tests.length; i++)
      if (!tests[i]!.holds(groups.valueAt(tests[i]!.key, code))) return REJECTED;
    return groups === this.inherited
      ? code
      : this.#groups.codeOf(keys.map((key) => groups.valueAt(key, code)));
  }

  #cell(bin: number, group: number): number {
    if (!this.timeKey) {
      if (group >= this.#cellOfGroup.length)
        this.#cellOfGroup = grown(this.#cellOfGroup, new Int32Array(4 * group));
      return (this.#cellOfGroup[group] ||= this.#newCell(bin, group) + 1) - 1;
    }
    const binId = this.#binIds.get(bin) ?? this.#binIds.set(bin, this.#binIds.size).size - 1;
    if (this.keyCount === 1) return binId < this.count ? binId : this.#newCell(bin, group);
    const id = group * MOST_BINS + binId;
    let cell = this.#cellIds.get(id);
    if (cell === undefined) this.#cellIds.set(id, (cell = this.#newCell(bin, group)));
    return cell;
  }

  #newCell(bin: number, group: number): number {
    if (this.count === this.states[0]?.length)
      this.states = this.states.map((totals, s) =>
        grown(totals, new Float64Array(4 * totals.length).fill(emptyState(this.kinds[s]!))),
      );
    this.#binOfCell.push(bin);
    this.#groupOfCell.push(group);
    return this.count++;
  }
}

function grown<A extends Int32Array | Float64Array>(numbers: A, larger: A): A {
  larger.set(numbers);
  return larger;
}
