import { mkdir, open, readFile, realpath, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { DewberryError, messageOf } from '../../base/errors.js';

export const FORMAT_VERSION = 2;
const MARKER = 'format.json';

export interface DataFolder {
  readonly root: string;
  /** The format that it was found in. */
  readonly format: number;
  readonly database: string;
  /** Uploads and spilled work. Nothing in it outlives the process. */
  readonly scratch: string;
}

export function requireFormat(what: string, format: unknown): asserts format is number {
  if (Number.isInteger(format) && (format as number) >= 1 && (format as number) <= FORMAT_VERSION) return;
  throw new DewberryError(
    'data_folder',
    `${what} has format ${String(format)}, and this release reads formats 1 to ${FORMAT_VERSION}. Upgrade Dewberry to open it.`,
  );
}

async function writeMarker(directory: string): Promise<void> {
  const marker = join(directory, MARKER);
  await writeFile(`${marker}.new`, `${JSON.stringify({ format: FORMAT_VERSION })}\n`, { flush: true });
  await rename(`${marker}.new`, marker);
  // This makes the renaming durable. Windows cannot open a folder.
  if (process.platform === 'win32') return;
  const handle = await open(directory, 'r');
  await handle.sync().finally(() => handle.close());
}

function unusable(directory: string, error: unknown): DewberryError {
  return new DewberryError('data_folder', `Cannot use the data folder ${directory}: ${messageOf(error)}`);
}

/** Creates the data folder, or checks that this release can read it. */
export async function prepareFolder(directory: string): Promise<DataFolder> {
  let format: unknown = FORMAT_VERSION;
  try {
    await mkdir(directory, { recursive: true });
    const text = await readFile(join(directory, MARKER), 'utf8').catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'ENOENT') throw error;
    });
    if (text !== undefined) ({ format } = JSON.parse(text) as { format: unknown });
    else await writeMarker(directory);
  } catch (error) {
    throw unusable(directory, error);
  }
  requireFormat(`The data folder ${directory}`, format);
  const root = await realpath(directory);
  return { root, format, database: join(root, 'store.duckdb'), scratch: join(root, 'scratch') };
}

/** Shuts older releases out. The caller holds the folder, and has stored nothing yet that they would misread. */
export async function raiseFormat({ root, format }: DataFolder): Promise<void> {
  if (format === FORMAT_VERSION) return;
  await writeMarker(root).catch((error: unknown) => {
    throw unusable(root, error);
  });
}

export function folderInUse(directory: string): DewberryError {
  return new DewberryError(
    'data_folder',
    `The data folder ${directory} is held by another Dewberry. If that is a server, reach it with --url, such as --url http://127.0.0.1:9000.`,
  );
}
