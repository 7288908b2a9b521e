import type { BigIntStats } from 'node:fs';
import { open, stat } from 'node:fs/promises';
import { DewberryError, messageOf } from '../../base/errors.js';
import type { FilePosition } from '../definitions.js';
import { importedFiles } from '../import-dir.js';
import type { ImportedFile } from '../import-dir.js';
import { checkLocal } from '../reading.js';
import { beginsWith } from './marks.js';
import type { OpenFile } from './marks.js';
import { MOST_DRAINED_BYTES, polling } from './source.js';
import type { FeedAdapter, Feeding } from './source.js';
import { FILE_START, Tail } from './tail.js';

const POLL_MILLIS = 1000;
// A writer may pause inside a record, so that is reported only once it has lasted.
const POLLS_UNTIL_NOTICE = 2;

const stampOf = ({ ino, size, mtimeNs }: BigIntStats): string => `${ino} ${size} ${mtimeNs}`;

interface Followed {
  readonly position: FilePosition;
  /** The state of the file when it was last read. */
  readonly stamp?: string;
  /** Kept while the file ends inside a record. */
  readonly tail?: Tail;
  idlePolls?: number;
}

/** The files of one feed, and how far each is read. */
class Follower {
  readonly #files = new Map<string, Followed>();
  #drainedBytes = 0;

  constructor(private readonly feeding: Feeding) {
    for (const [name, stored] of Object.entries(feeding.intake.entry.progress ?? {})) {
      const position = typeof stored === 'number' ? { ...FILE_START, records: stored } : stored;
      this.#files.set(name, { position, stamp: position.stamp });
    }
  }

  list(): Promise<ImportedFile[]> {
    return importedFiles(this.feeding.host.importDir, this.feeding.adapter.options.path!);
  }

  async poll(): Promise<void> {
    // Taken first, since a rotated log has given its name to another file.
    const byInode = new Map(
      [...this.#files.values()].map(({ position }) => [position.mark?.inode, position]),
    );
    for (const imported of await this.list()) {
      if (this.#drainedBytes > MOST_DRAINED_BYTES) return;
      await this.#visit(imported, byInode).catch((error: unknown) =>
        this.feeding.intake.fault(`${imported.name}: ${messageOf(error)}`),
      );
    }
  }

  async #visit(
    { file: path, name }: ImportedFile,
    byInode: ReadonlyMap<unknown, FilePosition>,
  ): Promise<void> {
    const known = this.#files.get(name);
    if (known?.stamp === stampOf(await stat(path, { bigint: true }))) {
      if (known.tail && (known.idlePolls = (known.idlePolls ?? 0) + 1) === POLLS_UNTIL_NOTICE)
        this.feeding.intake.fault(
          `${name} ends inside a record, which waits for its end. If its last line just has no line end, add one, or set "complete-files"="true".`,
        );
      return;
    }
    const handle = await open(path);
    try {
      const stats = await handle.stat({ bigint: true });
      // The number of a deleted file's inode is soon used again.
      const file = { path, handle, inode: `${stats.ino} ${stats.birthtimeNs}`, size: Number(stats.size) };
      await this.#readOn(
        name,
        file,
        stampOf(stats),
        await this.#tailOf(file, known, byInode.get(file.inode)),
      );
    } finally {
      await handle.close();
    }
  }

  /** A file goes on from what was read under its name, or under an earlier one, if it still begins with that. */
  async #tailOf(file: OpenFile, known?: Followed, renamed?: FilePosition): Promise<Tail> {
    for (const position of new Set([renamed, known?.position])) {
      if (!position || (position.mark && !(await beginsWith(file, position.mark)))) continue;
      return (position === known?.position && known.tail) || new Tail(this.feeding, position);
    }
    return new Tail(this.feeding, FILE_START);
  }

  async #readOn(name: string, file: OpenFile, stamp: string, tail: Tail): Promise<void> {
    const { intake, signal } = this.feeding;
    try {
      for await (const { rows, bytes } of tail.rows(file)) {
        this.#files.set(name, { position: tail.position });
        await intake.add(rows, { [name]: tail.position });
        if (signal.aborted && (this.#drainedBytes += bytes) > MOST_DRAINED_BYTES) return;
      }
    } catch (error) {
      // A fault in the contents is not worth another try until they change.
      this.#files.set(name, {
        position: tail.position,
        stamp: error instanceof DewberryError ? stamp : undefined,
      });
      throw error;
    }
    const { position, isMidRecord } = tail;
    this.#files.set(name, { position, stamp, tail: isMidRecord ? tail : undefined });
    if (!isMidRecord) await intake.add([], { [name]: { ...position, stamp } });
  }
}

/** Reads its files, and then those that appear, grow or are replaced. */
export const localFiles: FeedAdapter = {
  check: checkLocal,

  async start(feeding) {
    const follower = new Follower(feeding);
    await follower.list();
    const poll = (): Promise<void> => follower.poll();
    const drain = (): Promise<void> => poll().catch((error: unknown) => feeding.intake.fault(error));
    return { ended: polling(feeding, POLL_MILLIS, poll).then(drain) };
  },
};
