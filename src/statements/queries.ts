import type { Json } from '../base/json.js';
import { withSerials } from '../engines/engine.js';
import type { Items, Prepared, Snapshot } from '../engines/engine.js';
import { bind } from '../sqlpp/bind/binder.js';
import type { Names } from '../sqlpp/bind/scope.js';
import { parse } from '../sqlpp/parser/queries.js';
import { print } from '../sqlpp/printer.js';
import type { Expr } from '../sqlpp/tree.js';
import { fromStored } from '../sqlpp/values/types.js';
import { Definitions, fullName, functionKey, notFound } from './definitions.js';
import type { DatasetEntry } from './definitions.js';
import type { Session } from './host.js';
import { isMetadata, metadataItems } from './metadata.js';
import { outputsOf } from './output.js';
import { planOf } from './plan.js';
import type { Plan } from './plan.js';
import { storedRecords } from './reading.js';

function namesIn(
  { declared, parameters }: Session,
  snapshot: Snapshot,
  definitions: Definitions,
  given: ReadonlyMap<string, Items>,
): Names {
  const isView = (name: string): boolean =>
    name.startsWith('dewberry.') &&
    snapshot.prepare({ kind: 'dataset', name }, () => undefined) !== undefined;
  const exists = (name: string): boolean =>
    snapshot.datasets.has(name) ||
    definitions.find('dataset', name) !== undefined ||
    isMetadata(name) ||
    isView(name);
  return {
    parameters,
    dataset: (steps, dataverse) =>
      given.has(steps[0]!) || steps[0]!.startsWith(withSerials(''))
        ? steps[0]
        : [fullName(steps, dataverse)].find(exists),
    noSuchDataset: (steps, dataverse) =>
      notFound('dataset', fullName(steps, dataverse), snapshot.datasets.keys()),
    userFunction(spelling, arity, dataverse) {
      const name = fullName([spelling], dataverse);
      const stored = definitions.find('function', functionKey(name, arity));
      return (
        declared.get(functionKey(name, arity)) ?? (stored && { ...stored, name, body: parse(stored.body) })
      );
    },
  };
}

/** A query that has been bound and planned against one snapshot. */
export class PlannedQuery {
  readonly #plan: Plan;

  /** `given` are collections that only this query can name. */
  constructor(
    private readonly session: Session,
    snapshot: Snapshot,
    query: Expr,
    given: ReadonlyMap<string, Items> = new Map(),
  ) {
    const definitions = new Definitions(snapshot);
    const bound = bind(query, namesIn(session, snapshot, definitions, given), session.dataverse);
    this.#plan = planOf(bound, {
      prepare: (part) => snapshot.prepare(part, (dataset) => definitions.find('dataset', dataset)?.type),
      outside(dataset) {
        const entry = definitions.find('dataset', dataset);
        if (!entry?.adapter) return given.get(dataset) ?? metadataItems(snapshot, dataset);
        return {
          type: entry.type,
          batches: (signal) => storedRecords(session.host, entry.adapter!, entry, signal),
        };
      },
    });
  }

  /** What runs where, in words. */
  get explanation(): string {
    const { query, sources } = this.#plan;
    const textOf = (items: Items): string => (items as Partial<Prepared>).text ?? 'its records';
    if (!query) return `The engine runs it whole:\n${textOf([...sources.values()][0]!)}`;
    return [
      `The row evaluator runs:\n${print(query)}`,
      ...[...sources].map(([name, items]) => `${name} is read as:\n${textOf(items)}`),
    ].join('\n\n');
  }

  /** With `target`, the results are checked records of that dataset. */
  async *batches(target?: DatasetEntry): AsyncGenerator<Json[], void> {
    const [{ query, sources }, { host, signal }] = [this.#plan, this.session];
    if (query) return yield* host.evaluators.run(query, sources, target, signal);
    const [items] = [...sources.values()] as [Items];
    for await (const batch of items.batches(signal))
      yield batch.flatMap((item) => outputsOf(fromStored(item, items.type), target));
  }
}
