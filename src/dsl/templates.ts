import { LRUCache } from 'lru-cache';
import { exactJson } from '../base/json.js';
import { datasetsRead } from './query.js';
import type { Query } from './query.js';
import type { Dataset } from './registration.js';
import type { QuerySpec } from './request.js';
import { resolveUnfiltered, withFilter } from './resolve.js';
import type { DatasetFinder } from './resolve-rows.js';

interface Template {
  readonly query: Query;
  readonly datasets: readonly Dataset[];
  /** The stored functions that its definitions looked for, by their keys. */
  readonly functions: ReadonlyMap<string, unknown>;
}

/**
 * Resolves queries. A dashboard asks the same ones over and over under other filters, so those share all but the
 * filter, and whatever was worked out about their parts.
 */
export class Templates {
  readonly #known = new LRUCache<string, Template>({
    max: 1000,
    maxSize: 2_000_000,
    sizeCalculation: (_, text) => text.length,
  });

  resolve(spec: QuerySpec, find: DatasetFinder): Query {
    const text = exactJson({ ...spec, filter: undefined });
    let template = this.#known.get(text);
    if (!template || !isCurrent(template, find)) {
      const functions = new Map<string, unknown>();
      const metadata = (key: string): unknown => functions.set(key, find.metadata?.(key)).get(key);
      const noting = Object.assign((name: string) => find(name), { metadata });
      const query = resolveUnfiltered(spec, noting);
      template = { query, datasets: datasetsRead(query).map((name) => find(name)), functions };
      this.#known.set(text, template);
    }
    return withFilter(template.query, spec);
  }
}

function isCurrent({ datasets, functions }: Template, find: DatasetFinder): boolean {
  for (const [key, entry] of functions) if (find.metadata?.(key) !== entry) return false;
  try {
    return datasets.every((dataset) => find(dataset.name) === dataset);
  } catch {
    // Resolving it anew says where the dataset that is gone was named.
    return false;
  }
}
