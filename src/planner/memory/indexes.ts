import { LRUCache } from 'lru-cache';
import { memoizedBy, sumOf } from '../../base/collections.js';
import { withPauses } from '../../base/pausable.js';
import { Semaphore } from '../../base/semaphore.js';
import { SingleFlight } from '../../base/single-flight.js';
import { BrushIndex } from '../../columns/brush-index.js';
import { brushesOf } from '../../columns/brush.js';
import type { Brush } from '../../columns/brush.js';
import type { EngineIndex } from '../../columns/engine-index.js';
import { Partition } from '../../columns/partition.js';
import { Unfit } from '../../columns/vector.js';
import { textOf } from '../../dsl/fields.js';
import { groupingText } from '../../dsl/grouping.js';
import { predicateText } from '../../dsl/predicate.js';
import { lookedUp } from '../../dsl/query.js';
import type { Query } from '../../dsl/query.js';
import type { Thresholds } from '../thresholds.js';
import { hashedName, joinsText } from '../views/definition.js';
import type { Reader } from '../views/router.js';
import { splitKeywords } from './access.js';
import type { Budget, Entry } from './budget.js';
import type { CachedTable, Version } from './cached-table.js';
import { EngineIndexer, revisionScope } from './engine-indexer.js';

/** An index that a plan reads, and first builds if it must. */
export interface IndexChoice {
  readonly key: string;
  readonly brush: Brush;
}

/** Who waits for a build. If they leave, it goes on for `lingerMillis`, as the next move will want it. */
export interface Waiter {
  readonly signal: AbortSignal;
  readonly lingerMillis: number;
}

// An index that was read for this move is not evicted for another chart's.
const GRACE_MILLIS = 100;
const REFUSED_FOR_MILLIS = 60_000;
const MOST_OF_BUDGET = 1 / 8;
// The edges of buckets are chosen again once a table has grown this much.
const MOST_GROWTH = 1.25;
const ENGINE_BUILDS_AT_ONCE = 4;

const groupingsText = memoizedBy(
  ({ rows, groups }: Query) => [groups!.summary, rows.joins],
  ({ rows, groups }) => `${joinsText(rows.joins)} ${groups!.summary.groupings.map(groupingText).join()}`,
);

/** `scope` names the rows that are indexed. */
export function choiceOf(query: Query, scope: string, brush: Brush): IndexChoice {
  return {
    key: `${scope} ${groupingsText(query)} ${brush.gesture}`,
    brush,
  };
}

export const tableScope = ({ generation }: Version): string => `index ${generation}`;

/** Notices brushes, and builds their indexes: from columns in memory, or else through the engine. */
export class BrushIndexes {
  /** For each index that might be built, the last brush on its field, and what the moves so far have cost in builds. */
  readonly #moves = new LRUCache<string, { readonly brush: string; readonly cost: number }>({
    maxSize: 2 ** 22,
    sizeCalculation: ({ brush }, key) => key.length + brush.length + 100,
  });
  readonly #refused = new LRUCache<string, true>({
    maxSize: 2 ** 21,
    sizeCalculation: (_, key) => key.length,
    ttl: REFUSED_FOR_MILLIS,
  });
  readonly #builds = new SingleFlight<BrushIndex | EngineIndex>();
  readonly #enginePlaces = new Semaphore(ENGINE_BUILDS_AT_ONCE);
  readonly #indexer: EngineIndexer;

  constructor(
    private readonly budget: Budget,
    private readonly thresholds: Thresholds,
    private readonly reading: <T>(read: (reader: Reader) => Promise<T>) => Promise<T>,
  ) {
    this.#indexer = new EngineIndexer(thresholds.valueBuckets, MOST_OF_BUDGET * budget.capacity);
  }

  /** An index that is there, or else one for a field whose filter alone has changed since an earlier request. */
  choose(query: Query, scope: string): IndexChoice | undefined {
    let moving: IndexChoice | undefined;
    for (const brush of brushesOf(query)) {
      const choice = choiceOf(query, scope, brush);
      if (this.budget.get(choice.key) || this.#builds.has(choice.key)) return choice;
      const last = moving ? undefined : this.#moves.peek(choice.key);
      if (last && last.cost >= 0.5 && last.brush !== predicateText(brush.moving) && this.allows(choice))
        moving = choice;
    }
    return moving;
  }

  allows({ key }: IndexChoice): boolean {
    return this.budget.capacity > 0 && !this.#refused.has(key);
  }

  /** Notes a query that was answered with no index. `costOf` gives that work as a share of a build's. */
  note(query: Query, scope: string, costOf: (brush: Brush) => number): void {
    for (const brush of brushesOf(query)) {
      const { key } = choiceOf(query, scope, brush);
      const cost = (this.#moves.get(key)?.cost ?? 0) + costOf(brush);
      this.#moves.set(key, { brush: predicateText(brush.moving), cost });
    }
  }

  /** Nothing if this version of the table is better scanned. */
  async overColumns(
    query: Query,
    brush: Brush,
    cached: CachedTable,
    version: Version,
    waiter: Waiter,
  ): Promise<Entry<BrushIndex> | undefined> {
    const [{ table }, choice] = [version, choiceOf(query, tableScope(version), brush)];
    const known = this.budget.get<BrushIndex>(choice.key);
    if (known?.value.serves(table)) return known;
    const partitionKey = `${tableScope(version)} partition ${textOf(brush.field.expr)}`;
    const built = await this.#build(query, choice, waiter, partitionKey, async (signal) => {
      let partition = this.budget.get<Partition>(partitionKey)?.value;
      if (!partition || table.rows > MOST_GROWTH * partition.rows) {
        this.budget.drop(({ key }) => key === partitionKey);
        partition = new Partition(table, brush.field, this.thresholds.bucketRows);
      }
      const store = (bytes: number): void => {
        const { key: parent, datasets } = cached.source;
        const entry = { key: partitionKey, value: partition, bytes, parent, graceMillis: GRACE_MILLIS };
        if (!this.budget.set({ ...entry, datasets: datasets.map(({ name }) => name) })) throw new Unfit();
        this.budget.touch(partitionKey);
      };
      store(Math.max(partition.bytes, 2 * table.rows));
      // Small blocks come and go with writes, so they are scanned.
      const blocks = table.blocks.filter((block) => !cached.isSmall(block));
      const [, standing] = splitKeywords(query.rows, brush.standing);
      const building = BrushIndex.over(
        table,
        blocks,
        partition,
        query,
        standing,
        MOST_OF_BUDGET * this.budget.capacity,
      );
      const index = await withPauses(building, () => {
        signal.throwIfAborted();
        this.budget.touch(partitionKey);
      });
      if (this.budget.get(partitionKey)?.value === partition) store(partition.bytes);
      return index;
    });
    return built?.value.serves(table) ? built : undefined;
  }

  /** Nothing if there is no such index to be had. It has a snapshot of its own, since it may outlive the request. */
  async throughEngine(
    query: Query,
    choice: IndexChoice,
    waiter: Waiter,
  ): Promise<Entry<EngineIndex> | undefined> {
    const build = (signal: AbortSignal): Promise<EngineIndex> =>
      this.reading((reader) => {
        if (choiceOf(query, revisionScope(reader, query), choice.brush).key !== choice.key) throw new Unfit();
        return this.#indexer.build(reader, query, choice.brush, signal);
      });
    return (
      this.budget.get<EngineIndex>(choice.key) ??
      this.#build(query, choice, waiter, undefined, (signal) =>
        this.#enginePlaces.run(() => build(signal), signal),
      )
    );
  }

  stop(): Promise<void> {
    return this.#builds.stop();
  }

  async #build<T extends BrushIndex | EngineIndex>(
    query: Query,
    choice: IndexChoice,
    { signal, lingerMillis }: Waiter,
    parent: string | undefined,
    build: (signal: AbortSignal) => Promise<T>,
  ): Promise<Entry<T> | undefined> {
    if (!this.allows(choice)) return undefined;
    const stored = async (own: AbortSignal): Promise<T> => {
      const index = await build(own).catch((error: unknown) => {
        if (!own.aborted) this.#refused.set(choice.key, true);
        throw error;
      });
      if (!this.budget.set(entryOf(query, choice, index, parent))) this.#refused.set(choice.key, true);
      return index;
    };
    try {
      const index = (await this.#builds.run(choice.key, signal, stored, lingerMillis)) as T;
      return entryOf(query, choice, index, parent);
    } catch {
      // A build reads rows that the query's own filter leaves out. If the query fails too, it says why.
      signal.throwIfAborted();
      return undefined;
    }
  }
}

function entryOf<T extends BrushIndex | EngineIndex>(
  { rows, groups }: Query,
  { key, brush }: IndexChoice,
  index: T,
  parent?: string,
): Entry<T> {
  const { groupings } = groups!.summary;
  const definition = {
    kind: 'rollup',
    dataset: rows.dataset.name,
    joins: rows.joins,
    filter: brush.standing,
    keys: [brush.field, ...groupings[0]!.keys].map(({ expr }) => expr),
    states: groupings[0]!.states,
    grain: 0,
  } as const;
  return {
    key,
    value: index,
    bytes: 2 * key.length + index.bytes,
    datasets: [rows.dataset.name, ...lookedUp(rows.joins)],
    parent,
    graceMillis: GRACE_MILLIS,
    view: {
      name: hashedName('index', key),
      definition,
      rows: sumOf(index.trees, ({ cellCount }) => cellCount),
      share: 1,
    },
  };
}
