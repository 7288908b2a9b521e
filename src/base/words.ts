// Normalizing sorts a run of marks in quadratic time. U+034F parts a run, and no language has one this long.
const MANY_MARKS = /\p{M}{200}/gu;

/** The words of a text: longest runs of letters, digits and marks, in NFC and lower case. */
export function wordsOf(text: string): string[] {
  const parted = text.length > 1000 ? text.replace(MANY_MARKS, '$&\u034f') : text;
  const folded = parted.normalize('NFC').toLowerCase();
  return folded.match(/[\p{L}\p{N}\p{M}]+/gu) ?? [];
}
