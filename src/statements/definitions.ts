import { DewberryError, didYouMean } from '../base/errors.js';
import { DEFAULT_DATAVERSE, entryKey } from '../dsl/stored-names.js';
import type { StoredFunction } from '../dsl/stored-names.js';
import type { Stored, Transaction } from '../engines/engine.js';
import type { Adapter, Name } from '../sqlpp/statements.js';
import type { ObjectType, Type } from '../sqlpp/values/types.js';

export { DEFAULT_DATAVERSE, fullName, functionKey } from '../dsl/stored-names.js';

export interface DatasetEntry {
  readonly type: ObjectType;
  /** The path of a key that is filled in with a UUID. */
  readonly generatedKey?: Name;
  /** Where an external dataset is read. */
  readonly adapter?: Adapter;
}

export interface FeedEntry {
  readonly adapter: Adapter;
  readonly type?: ObjectType;
  readonly datasets: readonly string[];
  readonly isRunning: boolean;
  /** How far each file is stored. The first release kept only a count of its records. */
  readonly progress?: Readonly<Record<string, FilePosition | number>>;
}

/** The bytes at the start of a file that a feed has read, and what tells whether they are still the same. */
export interface FileMark {
  readonly length: number;
  /** CRC-32 of all those bytes, and of a few at either end. */
  readonly checksum: number;
  readonly edges: number;
  readonly inode: string;
}

export interface FilePosition {
  /** A byte at which a record begins, its line, and how many records from there on are stored. */
  readonly offset: number;
  readonly line: number;
  readonly records: number;
  readonly mark?: FileMark;
  /** The file's inode, size and time of change, once nothing in it is left to read. */
  readonly stamp?: string;
}

interface Entries {
  dataverse: true;
  type: Type;
  dataset: DatasetEntry;
  index: { readonly dataset: string; readonly textField?: Name };
  function: StoredFunction;
  feed: FeedEntry;
}

export type EntryKind = keyof Entries;

export function dataverseOf(name: string): string {
  return name.slice(0, Math.max(0, name.lastIndexOf('.'))) || DEFAULT_DATAVERSE;
}

export function notFound(kind: EntryKind, name: string, known: Iterable<string>): DewberryError {
  const sentence = `${kind[0]!.toUpperCase()}${kind.slice(1)} ${name} does not exist.${didYouMean(name, known)}`;
  return new DewberryError(kind === 'dataset' ? 'unknown_dataset' : 'not_found', sentence);
}

/** What SQL++ statements have defined, as one snapshot or transaction sees it. */
export class Definitions {
  constructor(private readonly reader: Stored) {}

  find<K extends EntryKind>(kind: K, name: string): Entries[K] | undefined {
    return this.reader.metadata.get(entryKey(kind, name)) as Entries[K] | undefined;
  }

  get<K extends EntryKind>(kind: K, name: string): Entries[K] {
    const entry = this.find(kind, name);
    if (entry === undefined) throw notFound(kind, name, this.names(kind));
    return entry;
  }

  names(kind: EntryKind): string[] {
    const prefix = entryKey(kind, '');
    return [...this.reader.metadata.keys()]
      .filter((key) => key.startsWith(prefix))
      .map((key) => key.slice(prefix.length));
  }
}

/** Undefined removes the entry. */
export function setEntry<K extends EntryKind>(
  transaction: Transaction,
  kind: K,
  name: string,
  entry: Entries[K] | undefined,
): void {
  transaction.setMetadata(entryKey(kind, name), entry);
}
