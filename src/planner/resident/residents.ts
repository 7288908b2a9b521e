import { LRUCache } from 'lru-cache';
import { sumOf } from '../../base/collections.js';
import type { Numbers } from '../../base/columns.js';
import { withPauses } from '../../base/pausable.js';
import type { Ranges } from '../../base/ranges.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { ChangeLog } from '../../catalog/change-log.js';
import { keyColumn } from '../../dsl/grouping.js';
import { ascending, call, path, scan, select } from '../../sqlpp/build.js';
import type { Builder } from '../views/builder.js';
import { dependenciesOf } from '../views/shape.js';
import { stillValid } from '../views/view.js';
import type { Resident } from './resident.js';
import { ResidentRollup } from './rollup.js';
import { isAscending, Times } from './times.js';

const IN_USE_MILLIS = 30_000;

/** One step of filling a resident. */
export interface Load {
  readonly ranges: Ranges;
  readonly isPatch: boolean;
  /** A load is held whole for a moment, so one with this many rows is given up. */
  readonly mostRows: number;
}

/** The views in memory, within a budget. They are lost on a restart, and loaded again when they are wanted. */
export class Residents {
  readonly #held: LRUCache<string, Resident>;
  #listed?: { readonly revision: number; readonly rollups: Map<string, readonly ResidentRollup[]> };

  constructor(
    private readonly log: ChangeLog,
    readonly budget: number,
    private readonly onDrop: (resident: Resident) => void,
  ) {
    this.#held = new LRUCache({
      maxSize: Math.max(1, budget),
      dispose: (resident, _, reason) => {
        this.#listed = undefined;
        if (reason === 'evict') onDrop(resident);
      },
    });
  }

  get bytesInUse(): number {
    const since = performance.now() - IN_USE_MILLIS;
    return sumOf(this.#held.values(), (resident) => (resident.usedAt > since ? resident.bytes : 0));
  }

  /** Those that can answer as of `catalog`. */
  current(catalog: Catalog, dataset?: string): Resident[] {
    return [...this.#held.values()].filter(
      (resident) =>
        (dataset === undefined || resident.shape.dataset === dataset) && this.#catchUp(resident, catalog),
    );
  }

  /** The same array until a write or a load, so that what is worked out from it can be kept. */
  rollups(catalog: Catalog, dataset: string): readonly ResidentRollup[] {
    const revision = catalog.revision();
    if (this.#listed?.revision !== revision) this.#listed = { revision, rollups: new Map() };
    const { rollups } = this.#listed;
    if (!rollups.has(dataset))
      rollups.set(
        dataset,
        this.current(catalog, dataset).filter((resident) => resident instanceof ResidentRollup),
      );
    return rollups.get(dataset)!;
  }

  /** The one of this name, if it can answer as of `catalog`. */
  named(name: string, catalog: Catalog): Resident | undefined {
    const resident = this.#held.peek(name);
    return resident && this.#catchUp(resident, catalog) ? resident : undefined;
  }

  /** The one held under the name of `empty`, or else that. */
  heldFor<R extends Resident>(empty: R, catalog: Catalog): R {
    const held = this.#held.peek(empty.name) as R | undefined;
    if (held) this.#catchUp(held, catalog);
    else empty.revision = catalog.revision();
    return held ?? empty;
  }

  touch(resident: Resident): void {
    resident.usedAt = performance.now();
    this.#held.get(resident.name);
  }

  /** Says how many it dropped. */
  drop(matches: (resident: Resident) => boolean): number {
    const dropped = [...this.#held.values()].filter(matches);
    for (const resident of dropped) {
      this.#held.delete(resident.name);
      this.onDrop(resident);
    }
    return dropped.length;
  }

  /** Fills some time of `resident`. */
  async load(builder: Builder, resident: Resident, load: Load): Promise<'held' | 'refused' | 'overflowed'> {
    const { shape, name } = resident;
    const { need, columns, ties } = resident.filling(builder.catalog.dataset(shape.dataset));
    const time = path('p', keyColumn(0));
    const query = select(
      [
        { as: keyColumn(0), expr: call('unix_time_from_datetime_in_ms', time) },
        ...columns.map((as) => ({ as, expr: path('p', as) })),
      ],
      {
        from: [scan(builder.relation(need, load.ranges), 'p')],
        orderBy: resident.needsSorting || builder.catalog.isShared ? [ascending(time), ...ties] : [],
      },
    );
    const loaded = await builder.snapshot.columns(query, builder.signal, load.mostRows);
    if (!loaded) return 'overflowed';
    const millis = loaded.get(keyColumn(0)) as Numbers;
    if (query.orderBy.length === 0 && !(await withPauses(isAscending(millis)))) {
      resident.needsSorting = true;
      return this.load(builder, resident, load);
    }
    const times = await withPauses(Times.of(millis));
    const rows = await withPauses(
      resident.pack(
        columns.map((column) => loaded.get(column)!),
        times.length,
      ),
    );

    // The cache reads a size only when it is given a new entry.
    this.#held.delete(name);
    this.#listed = undefined;
    if (!rows) return 'refused';
    const touched = this.log.between(builder.catalog.revision(), resident.revision, dependenciesOf(shape));
    resident.add(rows, { valid: stillValid(load.ranges, touched, shape), times, isPatch: load.isPatch });
    resident.usedAt = performance.now();
    return this.#held.set(name, resident, { size: resident.bytes }).has(name) ? 'held' : 'refused';
  }

  /** A resident moves only forward, so it cannot serve a snapshot from before a write that it has seen. */
  #catchUp(resident: Resident, catalog: Catalog): boolean {
    const [seen, wanted] = [resident.revision, catalog.revision()];
    if (seen < wanted)
      resident.outdate(this.log.between(seen, wanted, dependenciesOf(resident.shape)), wanted);
    return seen <= wanted || this.log.between(wanted, seen, dependenciesOf(resident.shape)).length === 0;
  }
}
