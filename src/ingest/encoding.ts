import { isAscii, isUtf8 } from 'node:buffer';
import { open } from 'node:fs/promises';
import chardet from 'chardet';
import iconv from 'iconv-lite';
import { show } from '../base/json.js';
import { badRequest } from '../dsl/check.js';
import { badFile, chunksOf } from './input.js';
import type { Bytes } from './input.js';
import type { Scratch } from './scratch.js';

const MARKS = [
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
] as const;
const NEWLINE = 10;
const SAMPLE_LINES = 400;
const SURE = 40;
const CHECKED_BYTES = 1 << 20;

export function wideEncodingOf(head: Buffer): string | undefined {
  const marked = MARKS.find(([mark]) => head.toString('hex', 0, 4).startsWith(mark));
  if (marked) return marked[1];
  // Without a mark, UTF-16 shows in the zero halves of its delimiters and digits.
  const zeros = [0, 1].map(
    (parity) => head.subarray(0, 400).filter((byte, i) => byte === 0 && i % 2 === parity).length,
  );
  const enough = Math.min(head.length, 400) / 8;
  return zeros[1]! > enough && zeros[1]! > zeros[0]!
    ? 'utf-16le'
    : zeros[0]! > enough
      ? 'utf-16be'
      : undefined;
}

/** The length of UTF-8 without a last character that may be cut short. */
export function wholeLength(bytes: Buffer): number {
  let end = bytes.length;
  while (end > 0 && bytes.length - end < 4 && bytes[end - 1]! >= 0x80 && bytes[--end]! < 0xc0);
  return end;
}

/** Pieces of `source` that each end between characters, if it is UTF-8. */
async function* wholeCharacters(source: Bytes): AsyncGenerator<Buffer> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of chunksOf(source)) {
    const bytes = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk;
    const end = wholeLength(bytes);
    yield bytes.subarray(0, end);
    rest = bytes.subarray(end);
  }
  yield rest;
}

/** Reading into one buffer is five times as fast as a stream. */
async function isAllUtf8(source: Bytes): Promise<boolean> {
  if ('bytes' in source) return isUtf8(source.bytes);
  const [file, buffer] = [await open(source.file), Buffer.allocUnsafe(CHECKED_BYTES)];
  try {
    for (let position = 0; ;) {
      const { bytesRead } = await file.read({ buffer, position });
      if (bytesRead === 0) return true;
      const length = wholeLength(buffer.subarray(0, bytesRead)) || bytesRead;
      if (!isUtf8(buffer.subarray(0, length))) return false;
      position += length;
    }
  } finally {
    await file.close();
  }
}

/** The first lines that are not ASCII, and the number of the first that is not UTF-8. */
async function unusualLines(source: Bytes): Promise<{ lines: Buffer[]; firstBad: number }> {
  const lines: Buffer[] = [];
  let [number, firstBad] = [1, 0];
  for await (const bytes of wholeCharacters(source)) {
    for (let start = 0, end; start < bytes.length; start = end) {
      end = bytes.indexOf(NEWLINE, start) + 1 || bytes.length;
      const line = bytes.subarray(start, end);
      if (!isAscii(line) && lines.length < SAMPLE_LINES) lines.push(line);
      if (firstBad === 0 && !isUtf8(line)) firstBad = number;
      if (line.at(-1) === NEWLINE) number++;
    }
    if (firstBad > 0 && lines.length >= SAMPLE_LINES) break;
  }
  return { lines, firstBad };
}

export async function guessCodePage(source: Bytes): Promise<{ encoding: string; note: string }> {
  const { lines, firstBad } = await unusualLines(source);
  const fix = 'Name its encoding with --encoding, such as --encoding windows-1252.';
  if (lines.filter((line) => isUtf8(line)).length * 3 >= lines.length) {
    throw badFile(
      `Line ${firstBad}: this is not UTF-8, though other lines are, so the file is damaged or mixes encodings.`,
    );
  }
  const sample = Buffer.concat(lines);
  const words = sample.toString('latin1').match(/[a-z]*[\x80-\xff][a-z\x80-\xff]*/gi) ?? [];
  // In Latin scripts, accented letters stand among plain ones.
  const isLatin = words.filter((word) => /[\x80-\xff]{3}/.test(word)).length * 4 < words.length;
  const ranked = chardet
    .analyse(isLatin ? sample : Buffer.from(words.join(' '), 'latin1'))
    .map(({ name, confidence }) => ({
      encoding: name
        .toLowerCase()
        .replace(/^iso-8859-([129])$/, (_, part: string) => `windows-${{ 1: 1252, 2: 1250, 9: 1254 }[part]}`),
      confidence,
    }));
  const fitting = ranked.filter(
    ({ encoding }) => iconv.encodingExists(encoding) && /^windows-125[024]$/.test(encoding) === isLatin,
  );
  const western = fitting.find(({ encoding }) => encoding === 'windows-1252')?.confidence ?? 0;
  const [best] = fitting;
  const isClear =
    best !== undefined && best.confidence >= (isLatin ? Math.max(SURE / 2, western + 10) : SURE);
  const encoding = isClear ? best.encoding : 'windows-1252';
  // Other Latin code pages, read as the western one, put signs or undefined bytes inside words.
  const isOdd = /\ufffd|\p{L}[¡-³µ¶¸-¿×÷ˆ‰‹›ƒ†‡]\p{L}/u.test(iconv.decode(sample, encoding));
  if ((!isLatin && !isClear) || isOdd)
    throw badFile(`Line ${firstBad}: this is not UTF-8, and its code page cannot be told. ${fix}`);
  const example = iconv.decode(Buffer.from(words[0] ?? '', 'latin1'), encoding);
  return {
    encoding,
    note: `The text is not UTF-8. It is read as ${encoding}, as in ${show(example)}; --encoding overrides that.`,
  };
}

async function* decoded(source: Bytes, encoding: string): AsyncGenerator<string> {
  const decoder = iconv.getDecoder(encoding);
  let half = '';
  for await (const chunk of chunksOf(source)) {
    const text = half + decoder.write(chunk);
    half = /[\ud800-\udbff]$/.test(text) ? text.slice(-1) : '';
    if (!encoding.startsWith('utf') && text.includes('\ufffd'))
      throw badFile(`The file has bytes that are not ${encoding}.`);
    yield half ? text.slice(0, -1) : text;
  }
  yield half + (decoder.end() ?? '');
}

/** `source` as valid UTF-8. A guess at its encoding is added to `notes`. */
export async function asUtf8(
  source: Bytes,
  head: Buffer,
  stated: string | undefined,
  scratch: Scratch,
  notes: Set<string>,
): Promise<Bytes> {
  if (stated !== undefined && !iconv.encodingExists(stated))
    throw badRequest(`${show(stated)} is not a known encoding.`, 'encoding');
  let encoding = stated?.toLowerCase() ?? wideEncodingOf(head);
  if (encoding === undefined || /^utf-?8$/.test(encoding)) {
    if (await isAllUtf8(source)) return source;
    if (encoding) throw badFile(`Line ${(await unusualLines(source)).firstBad}: this is not UTF-8.`);
    const guess = await guessCodePage(source);
    notes.add(guess.note);
    encoding = guess.encoding;
  }
  return scratch.hold(decoded(source, encoding));
}
