import { memoized } from '../base/collections.js';
import { DewberryError, didYouMean } from '../base/errors.js';
import { datasetOf } from '../dsl/registration.js';
import type { Dataset, Registration } from '../dsl/registration.js';
import type { DatasetFinder } from '../dsl/resolve-rows.js';
import type { Stored } from '../engines/engine.js';
import type { Statistics } from './statistics.js';

const REGISTRATION_PREFIX = 'registration:';

export const registrationKey = (dataset: string): string => REGISTRATION_PREFIX + dataset;
export const statisticsKey = (dataset: string): string => `statistics:${dataset}`;

export const revisionKey = (dataset = ''): string => `revision:${dataset}`;

const checked = memoized(datasetOf);

/** The registered datasets as one snapshot or transaction sees them. */
export class Catalog {
  constructor(private readonly reader: Stored) {}

  get isShared(): boolean {
    return this.reader.isShared ?? false;
  }

  get names(): string[] {
    const keys = [...this.reader.metadata.keys()].filter((key) => key.startsWith(REGISTRATION_PREFIX));
    return keys.map((key) => key.slice(REGISTRATION_PREFIX.length)).sort();
  }

  has(name: string): boolean {
    return this.reader.metadata.has(registrationKey(name));
  }

  readonly dataset: DatasetFinder = Object.assign((name: string) => this.#dataset(name), {
    metadata: (key: string) => this.reader.metadata.get(key),
  });

  #dataset(name: string): Dataset {
    const registration = this.reader.metadata.get(registrationKey(name)) as Registration | undefined;
    if (!registration) {
      const hint = didYouMean(name, this.names);
      throw new DewberryError('unknown_dataset', `Dataset ${name} does not exist${hint && `.${hint}`}`);
    }
    return checked(registration);
  }

  /** Counts the changes to all datasets. With a name, it is the count at that dataset's last change. */
  revision(dataset?: string): number {
    return (this.reader.metadata.get(revisionKey(dataset)) as number | undefined) ?? 0;
  }

  statistics(name: string): Statistics {
    return this.reader.metadata.get(statisticsKey(name)) as Statistics;
  }
}
