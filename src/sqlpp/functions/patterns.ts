import { LRUCache } from 'lru-cache';
import { messageOf } from '../../base/errors.js';
import { show } from '../../base/json.js';
import { typeError } from '../values/value.js';

/** Java's names for classes of characters. */
const CLASSES = new Map(
  Object.entries({
    Lower: 'a-z',
    Upper: 'A-Z',
    ASCII: '\\x00-\\x7f',
    Alpha: 'a-zA-Z',
    Digit: '0-9',
    Alnum: 'a-zA-Z0-9',
    Punct: '\\x21-\\x2f\\x3a-\\x40\\x5b-\\x60\\x7b-\\x7e',
    Graph: '\\x21-\\x7e',
    Print: '\\x20-\\x7e',
    Blank: '\\x20\\t',
    Cntrl: '\\x00-\\x1f\\x7f',
    XDigit: '0-9a-fA-F',
    Space: '\\x20\\t-\\r',
    javaLowerCase: '\\p{Lowercase}',
    javaUpperCase: '\\p{Uppercase}',
    javaWhitespace: '\\s',
    javaMirrored: '\\p{Bidi_Mirrored}',
  }),
);
const PIECE = /\\Q[^]*?(?:\\E|$)|\\[pP]\{\w+\}|\\[^]|\{\d+(?:,\d*)?\}|\[\^|&&|[^]/gu;

const literally = (text: string, escape = 'u'): string =>
  text.replace(/[^\w]/gu, (char) => `\\${escape}{${char.codePointAt(0)!.toString(16)}}`);

/** A pattern of Java's, as JavaScript spells it under the flag v. Each side of && in a class gets brackets of its own. */
function translated(pattern: string, ignoresSpace: boolean): string {
  let depth = 0;
  return pattern.replace(PIECE, (piece, at: number) => {
    const named = /^\\[pP]/.test(piece) ? CLASSES.get(piece.slice(3, -1)) : undefined;
    if (named) return `[${piece[1] === 'P' ? '^' : ''}${named}]`;
    if (piece.startsWith('\\Q')) return literally(piece.slice(2).replace(/\\E$/, ''));
    if (/^\\[^a-z\d]/i.test(piece)) return literally(piece.slice(1));
    if (piece === '\\A' || piece === '\\z') return piece === '\\A' ? '(?<![\\s\\S])' : '(?![\\s\\S])';
    if (ignoresSpace && /^\s$/.test(piece)) return '';
    if (piece.startsWith('[')) return (depth++, `${piece}[`);
    if (depth === 0) return '{}]'.includes(piece) ? literally(piece) : piece;
    if (piece === ']') return (depth--, ']]');
    const isRange =
      piece === '-' &&
      pattern[at + 1] !== ']' &&
      !/(\[\^?|\\[dswDSW])$/.test(pattern.slice(Math.max(0, at - 2), at));
    return piece === '&&' ? ']&&[' : isRange || piece.startsWith('\\') ? piece : literally(piece);
  });
}

const compiled = new LRUCache<string, RegExp>({ max: 500 });

/** A global expression, ready to match from the start. The flags are i, m, s and x. */
export function regExpOf(pattern: string, flags = '', isWhole = false): RegExp {
  const key = `${flags}/${isWhole}/${pattern}`;
  let regExp = compiled.get(key);
  if (!regExp) {
    const [inline = '', inlineFlags = ''] = /^\(\?([imsx]+)\)/.exec(pattern) ?? [];
    const all = new Set(flags + inlineFlags);
    const source = translated(pattern.slice(inline.length), all.delete('x'));
    try {
      regExp = new RegExp(
        isWhole ? `(?<![\\s\\S])(?:${source})(?![\\s\\S])` : source,
        `gv${[...all].join('')}`,
      );
    } catch (error) {
      throw typeError(
        `${show(pattern)} is not a regular expression: ${messageOf(error).split(': ').at(-1)}.`,
      );
    }
    compiled.set(key, regExp);
  }
  regExp.lastIndex = 0;
  return regExp;
}

/** The parts of a LIKE pattern between its %, as regular expressions in which a dot matches anything. */
export function likeRuns(pattern: string, escape: 'x' | 'u' = 'x'): string[] {
  const runs = [''];
  for (const [piece] of pattern.matchAll(/\\[^]|[^]/gu)) {
    if (piece === '%') runs.push('');
    else runs[runs.length - 1] += piece === '_' ? '.' : literally(piece.replace(/^\\(?=[^])/, ''), escape);
  }
  return runs;
}

const likeParts = new LRUCache<string, RegExp[]>({
  max: 500,
  memoMethod: (pattern) =>
    likeRuns(pattern, 'u').map(
      (run, i, { length }) => new RegExp(`${i === 0 ? '^' : ''}${run}${i === length - 1 ? '$' : ''}`, 'gsu'),
    ),
});

/** Each run between two % is taken at its first place, so no pattern makes it backtrack. */
export function isLike(text: string, pattern: string): boolean {
  let at = 0;
  return likeParts.memo(pattern).every((run) => {
    run.lastIndex = at;
    const isFound = run.test(text);
    at = run.lastIndex;
    return isFound;
  });
}
