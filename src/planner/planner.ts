import { isDeepStrictEqual } from 'node:util';
import { sumOf } from '../base/collections.js';
import { tooManyRows } from '../base/limits.js';
import { ALL_TIME, intersect, isEmpty } from '../base/ranges.js';
import type { TimeRange } from '../base/ranges.js';
import type { Catalog } from '../catalog/catalog.js';
import { recordsIn } from '../catalog/statistics.js';
import type { Statistics } from '../catalog/statistics.js';
import { brushOn } from '../columns/brush.js';
import { canFinish } from '../columns/finish.js';
import { partsOf } from '../columns/layout.js';
import type { Field } from '../dsl/fields.js';
import { chartText, fingerprint } from '../dsl/fingerprint.js';
import { isAlways } from '../dsl/predicate.js';
import { datasetsRead, listsNewestFew } from '../dsl/query.js';
import type { Query } from '../dsl/query.js';
import { timeOf } from '../dsl/resolve-rows.js';
import { finish, translate } from '../dsl/translate.js';
import type { Snapshot } from '../engines/engine.js';
import type { Select } from '../sqlpp/tree.js';
import { accessOf } from './memory/access.js';
import type { Access } from './memory/access.js';
import type { CachedTable } from './memory/cached-table.js';
import { isTimeField, revisionScope } from './memory/engine-indexer.js';
import { choiceOf, tableScope } from './memory/indexes.js';
import type { IndexChoice } from './memory/indexes.js';
import { MOST_LOOKED_UP } from './memory/lookups.js';
import type { PlannerState } from './state.js';
import { subqueriesOf } from './views/definition.js';
import { relationOf, soleInput } from './views/router.js';
import type { Read, Reader, Router } from './views/router.js';

/** Columns in memory are scanned, or read through a brush index. */
export interface ColumnsPlan {
  readonly kind: 'columns';
  readonly cached: CachedTable;
  readonly access: Access;
  readonly index?: IndexChoice;
}

/** The engine reads each subquery from stored views and the dataset. With `newest`, it reads back from that range's end. */
export interface EnginePlan {
  readonly kind: 'engine';
  readonly routes: readonly (readonly Read[])[];
  readonly newest?: TimeRange;
}

/** With a `successor`, the columns have been loaded since. Their own index needs no statement for a ragged end. */
export interface EngineIndexPlan {
  readonly kind: 'engineIndex';
  readonly index: IndexChoice;
  readonly successor?: ColumnsPlan;
}

export type Plan = { readonly kind: 'statistics' } | ColumnsPlan | EngineIndexPlan | EnginePlan;

// What a row in memory costs, against one in the engine.
const MEMORY_ROW_COST = 1 / 40;
const STEPS_TO_AWAIT = 24;
const FEW_LISTED = 1000;

/** Decides how the queries of one request are answered from one snapshot. */
export class Planner implements Reader {
  readonly catalog: Catalog;
  readonly router: Router;
  readonly #plans = new Map<Query, Plan>();

  /** A live request asks again after each write, so it is worth an index whatever its filter. */
  constructor(
    readonly snapshot: Snapshot,
    readonly state: PlannerState,
    private readonly isLive = false,
  ) {
    ({ catalog: this.catalog, router: this.router } = state.readerOf(snapshot));
  }

  plan(query: Query): Plan {
    if (query.estimableCount !== undefined) return { kind: 'statistics' };
    let plan = this.#plans.get(query);
    if (!plan) this.#plans.set(query, (plan = this.#memoryPlan(query) ?? this.enginePlan(query)));
    return plan;
  }

  /** To be called when there is more to read from than before. */
  replan(): void {
    this.#plans.clear();
  }

  enginePlan(query: Query): EnginePlan {
    const routes = subqueriesOf(query).map((subquery) => this.router.route(subquery));
    return { kind: 'engine', routes, newest: listsNewestFew(query) ? this.extentOf(query) : undefined };
  }

  /** The plan that would build the index for a brush on `field`, if one is worth building. */
  planAhead(query: Query, field: Field): Plan | undefined {
    const brush = query.groups && this.#suitsMemory(query) ? brushOn(query, field, true) : undefined;
    if (!brush) return undefined;
    const { tables, thresholds } = this.state;
    const own = accessOf(query, this.catalog);
    const access = own && { ...own, required: [...own.required, ...partsOf(field)] };
    const cached = access && tables.note(this, query, access) ? tables.get(access) : undefined;
    if (cached?.isReady(this, access!.required)) {
      const index = choiceOf(query, tableScope(cached.version), brush);
      return cached.version.table.rows >= thresholds.indexRows
        ? { kind: 'columns', cached, access: access!, index }
        : undefined;
    }
    return field.isBag || !this.#isWorthEngineIndex(query, cached)
      ? undefined
      : { kind: 'engineIndex', index: choiceOf(query, revisionScope(this, query), brush) };
  }

  /** Tells memory what a query wants, and says whether memory will answer its like. */
  noteDemand(query: Query): boolean {
    const [plan, { tables, indexes }] = [this.plan(query), this.state];
    if (plan.kind === 'statistics' || !this.#suitsMemory(query)) return false;
    const access = plan.kind === 'columns' ? plan.access : accessOf(query, this.catalog);
    const isLoaded = access !== undefined && tables.note(this, query, access);
    if (query.groups && plan.kind === 'columns' && !plan.index)
      indexes.note(query, tableScope(plan.cached.version), () => 1);
    if (query.groups && plan.kind === 'engine') {
      const costOf = ({ field }: { field: Field }): number =>
        field.isBag ? 0 : isTimeField(query.rows, field) ? this.shareOf(query) : 1;
      indexes.note(query, revisionScope(this, query), costOf);
    }
    return isLoaded || plan.kind === 'engineIndex';
  }

  /** Asks for the columns that `query` lacks in a table that memory already holds. */
  noteInterest(query: Query): void {
    const access = this.#suitsMemory(query) ? accessOf(query, this.catalog) : undefined;
    if (access && this.state.tables.get(access)) this.state.tables.note(this, query, access);
  }

  /** Whether `query` is answered in a few milliseconds, however many records its range has. */
  isQuick(query: Query): boolean {
    const [plan, { rows, offset, limit = Infinity }] = [this.plan(query), query];
    if (!rows.time || plan.kind === 'statistics') return true;
    if (plan.kind !== 'engine' && (plan.index ? this.state.memory.get(plan.index.key) : !query.groups))
      return true;
    if (
      plan.kind === 'engine' &&
      plan.newest &&
      isAlways(rows.filter) &&
      rows.joins.length === 0 &&
      offset + limit <= FEW_LISTED
    )
      return true;
    return this.state.isOn && this.state.cache.has(this.keyOf(query));
  }

  /** The work of answering `query` over a range with no index, in rows that the engine goes through. */
  workOf(query: Query, plan = this.plan(query)): (range: TimeRange) => number {
    const statistics = this.statisticsOf(query);
    if (plan.kind === 'columns') {
      const density = plan.cached.version.table.rows / Math.max(1, statistics.count);
      return (range) =>
        MEMORY_ROW_COST * density * recordsIn(statistics, [intersect(range, query.rows.range)]);
    }
    const { routes } = plan.kind === 'engine' ? plan : this.enginePlan(query);
    return (range) =>
      sumOf(subqueriesOf(query).entries(), ([i, subquery]) => this.router.work(subquery, routes[i]!, range));
  }

  /** One statement that answers `query`. */
  statement(query: Query, { routes }: EnginePlan): Select {
    const sole = query.groups ? undefined : soleInput(routes[0]!);
    if (sole) return translate(query, sole);
    return finish(
      query,
      subqueriesOf(query).map((subquery, i) => relationOf(subquery, routes[i]!)),
    );
  }

  /** One row beyond the limit shows that there are too many, so the rest are never computed. */
  statementWithinLimit(query: Query, plan: EnginePlan): Select {
    const { mostRows } = this.state;
    const { rows, groups, total, limit = Infinity, offset } = query;
    const { count, span } = this.statisticsOf(query);
    if (total || Math.min(limit, count - offset) <= mostRows) return this.statement(query, plan);
    const isWhole =
      isAlways(rows.filter) &&
      rows.joins.length === 0 &&
      isDeepStrictEqual(intersect(span!, rows.range), span);
    if (isWhole && !groups) throw tooManyRows(mostRows);
    // A listing's limit is in its parts too.
    return groups
      ? { ...this.statement(query, plan), limit: mostRows + 1 }
      : this.statement({ ...query, limit: mostRows + 1 }, plan);
  }

  /** The part of the query's range that has records. A lookup dataset has no time. */
  extentOf(query: Query): TimeRange | undefined {
    const { span } = this.statisticsOf(query);
    const extent = query.rows.time && span && intersect(span, query.rows.range);
    return extent && !isEmpty(extent) ? extent : undefined;
  }

  /** The share of the dataset's records that lie in the query's range. */
  shareOf(query: Query): number {
    const statistics = this.statisticsOf(query);
    return recordsIn(statistics, [query.rows.range]) / Math.max(1, statistics.count);
  }

  /** The same for two queries only if their answers are. */
  keyOf(query: Query): string {
    const revisions = datasetsRead(query).map((name) => this.catalog.revision(name));
    return `${revisions.join()} ${query.estimableCount === undefined} ${fingerprint(query)}`;
  }

  statisticsOf({ rows }: Query): Statistics {
    return this.catalog.statistics(rows.dataset.name);
  }

  #suitsMemory(query: Query): boolean {
    const { isOn, unfit } = this.state;
    const isSmall = ({ dataset }: { dataset: string }): boolean =>
      this.catalog.statistics(dataset).count <= MOST_LOOKED_UP;
    return (
      isOn &&
      canFinish(query) &&
      (query.groups?.lookups.every(isSmall) ?? true) &&
      !unfit.has(chartText(query))
    );
  }

  /** Not if the columns will be loaded about as soon. */
  #isWorthEngineIndex(query: Query, cached: CachedTable | undefined): boolean {
    const { loadRows, indexRows } = this.state.thresholds;
    const isLoading =
      cached?.hasWork(this) &&
      Math.max(cached.expectedRows, cached.recordsBehind(this)) <= STEPS_TO_AWAIT * loadRows;
    return !isLoading && this.workOf(query, this.enginePlan(query))(ALL_TIME) >= indexRows;
  }

  #memoryPlan(query: Query): Plan | undefined {
    if (!this.#suitsMemory(query)) return undefined;
    const { memory, indexes, tables } = this.state;
    const access = accessOf(query, this.catalog);
    const inColumns = access && this.#columnsPlan(query, access);
    if (!query.groups || (inColumns?.index && memory.get(inColumns.index.key))) return inColumns;
    const index = indexes.choose(query, revisionScope(this, query));
    if (index && memory.get(index.key)) {
      const successor = inColumns && {
        ...inColumns,
        index: choiceOf(query, tableScope(inColumns.cached.version), index.brush),
      };
      return { kind: 'engineIndex', index, successor };
    }
    if (inColumns || !index) return inColumns;
    return this.#isWorthEngineIndex(query, access && tables.get(access))
      ? { kind: 'engineIndex', index }
      : undefined;
  }

  #columnsPlan(query: Query, access: Access): ColumnsPlan | undefined {
    const { tables, indexes, thresholds } = this.state;
    const cached = tables.get(access);
    if (!cached?.isReady(this, access.required)) return undefined;
    if (!query.groups || cached.version.table.rows < thresholds.indexRows)
      return { kind: 'columns', cached, access };
    const scope = tableScope(cached.version);
    const field = this.isLive && (timeOf(query.rows.dataset) ?? access.required.find(({ isBag }) => !isBag));
    const brush = field && cached.isReady(this, [field]) && brushOn(query, field);
    return {
      kind: 'columns',
      cached,
      access,
      index: brush ? choiceOf(query, scope, brush) : indexes.choose(query, scope),
    };
  }
}
