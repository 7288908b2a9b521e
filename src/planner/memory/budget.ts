import { sumOf } from '../../base/collections.js';
import type { ViewDefinition } from '../views/definition.js';

export interface Entry<T = unknown> {
  readonly key: string;
  readonly value: T;
  readonly bytes: number;
  /** Those that it is derived from, its own first. */
  readonly datasets: readonly string[];
  /** The entry that it is of no use without. */
  readonly parent?: string;
  /** How long after it was read it is safe from eviction. That keeps two workloads from evicting each other in turn. */
  readonly graceMillis: number;
  /** How it shows among the views. `share` is how much of it is loaded. */
  readonly view?: {
    readonly name: string;
    readonly definition: ViewDefinition;
    readonly rows: number;
    readonly share: number;
  };
}

// Making room looks at every entry.
const MOST_ENTRIES = 2000;

/** All that is derived from datasets and held in memory, under one limit. The least recently read goes first. */
export class Budget {
  readonly #entries = new Map<string, Entry & { usedAt: number }>();

  constructor(
    readonly capacity: number,
    private readonly onDrop: (entry: Entry) => void,
  ) {}

  entries(): (Entry & { readonly usedAt: number })[] {
    return [...this.#entries.values()];
  }

  /** The kind of value follows from the key. */
  get<T>(key: string): Entry<T> | undefined {
    return this.#entries.get(key) as Entry<T> | undefined;
  }

  touch(key: string | undefined): void {
    const entry = key === undefined ? undefined : this.#entries.get(key);
    if (!entry) return;
    entry.usedAt = performance.now();
    this.touch(entry.parent);
  }

  /** The bytes that `key` could have, if all else that may be evicted were. */
  roomFor(key: string): number {
    const kept = this.entries().filter((entry) => entry.key !== key && !this.#isIdle(entry));
    return this.capacity - sumOf(kept, ({ bytes }) => bytes);
  }

  /** Adds or resizes an entry, and says whether there was room. */
  set(entry: Entry): boolean {
    const { key, parent } = entry;
    if (parent !== undefined && !this.#entries.has(parent)) return false;
    this.#entries.set(key, { ...entry, usedAt: this.#entries.get(key)?.usedAt ?? performance.now() });
    if (this.#isOver()) {
      const idle =
        entry.bytes > this.roomFor(key)
          ? []
          : this.entries().filter((other) => other.key !== key && this.#isIdle(other));
      for (const oldest of idle.sort((a, b) => a.graceMillis - b.graceMillis || a.usedAt - b.usedAt))
        if (this.#isOver()) this.drop((other) => other.key === oldest.key);
      if (this.#isOver()) this.drop((other) => other.key === key);
    }
    return this.#entries.has(key);
  }

  /** Drops those that match and what rests on them, and counts the first. */
  drop(matches: (entry: Entry) => boolean): number {
    const dropped = this.entries().filter(matches);
    for (const entry of dropped) {
      this.#entries.delete(entry.key);
      this.onDrop(entry);
      this.drop(({ parent }) => parent === entry.key);
    }
    return dropped.length;
  }

  #isOver(): boolean {
    return (
      this.#entries.size > MOST_ENTRIES || sumOf(this.#entries.values(), ({ bytes }) => bytes) > this.capacity
    );
  }

  #isIdle({ usedAt, graceMillis }: Entry & { usedAt: number }): boolean {
    return performance.now() - usedAt >= graceMillis;
  }
}
