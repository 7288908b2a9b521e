import type { FileHandle } from 'node:fs/promises';
import { crc32 } from 'node:zlib';
import type { FileMark } from '../definitions.js';

const EDGE_BYTES = 4096;
const CHUNK_BYTES = 1 << 20;

export interface OpenFile {
  readonly path: string;
  readonly handle: FileHandle;
  readonly inode: string;
  readonly size: number;
}

export async function bytesOf({ handle }: OpenFile, start: number, end: number): Promise<Buffer> {
  const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(end - start), 0, end - start, start);
  return buffer.subarray(0, bytesRead);
}

async function edgesOf(file: OpenFile, length: number): Promise<number> {
  const edge = Math.min(length, EDGE_BYTES);
  return crc32(await bytesOf(file, length - edge, length), crc32(await bytesOf(file, 0, edge)));
}

/** The mark of the first `length` bytes, given that of fewer. */
export async function markOf(file: OpenFile, length: number, known?: FileMark): Promise<FileMark> {
  let checksum = known?.checksum ?? 0;
  for (let at = known?.length ?? 0; at < length; at += CHUNK_BYTES)
    checksum = crc32(await bytesOf(file, at, Math.min(length, at + CHUNK_BYTES)), checksum);
  return { length, checksum, edges: await edgesOf(file, length), inode: file.inode };
}

/** Whether the file still begins with the marked bytes. One that has only grown is not read again to see that. */
export async function beginsWith(
  file: OpenFile,
  { length, checksum, edges, inode }: FileMark,
): Promise<boolean> {
  if (file.size < length || (await edgesOf(file, length)) !== edges) return false;
  return (file.inode === inode && file.size > length) || (await markOf(file, length)).checksum === checksum;
}
