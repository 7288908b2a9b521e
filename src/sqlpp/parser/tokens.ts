import { DewberryError } from '../../base/errors.js';
import { show } from '../../base/json.js';
import { KEYWORDS } from '../keywords.js';

export interface Token {
  readonly kind: 'word' | 'quoted' | 'string' | 'number' | 'parameter' | 'symbol' | 'end';
  /** For a string or a quoted name, its contents with escapes undone. */
  readonly text: string;
  readonly offset: number;
}

const BLANK = /\s+|(?:--|\/\/)[^\n]*|\/\*[^]*?\*\//y;
const PLAIN_TOKENS = [
  ['word', /[\p{L}_][\p{L}\p{N}\p{M}_$]*/uy],
  ['number', /(?:\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?(?:[fd]\b)?/iy],
  ['parameter', /\$[\p{L}\p{N}_]+|\?/uy],
  ['symbol', /\|\||[<>!=]=|<>|[-+*/%^=<>()[\]{},.:;@]/y],
] as const;
const ESCAPES: Readonly<Record<string, string>> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' };
const MAX_DEPTH = 200;

export function placeIn(source: string, offset: number): string {
  const lines = source.slice(0, offset).split('\n');
  return `line ${lines.length}, column ${lines.at(-1)!.length + 1}`;
}

/** The tokens of a SQL++ text, and a place among them. */
export class Tokens {
  readonly #tokens: Token[] = [];
  #at = 0;
  #depth = 0;

  constructor(readonly source: string) {
    for (let offset = 0; offset < source.length;) offset = this.#read(offset);
    this.#tokens.push({ kind: 'end', text: '', offset: source.length });
  }

  peek(ahead = 0): Token {
    return this.#tokens[Math.min(this.#at + ahead, this.#tokens.length - 1)]!;
  }

  next(): Token {
    const token = this.peek();
    this.#at++;
    return token;
  }

  /** Whether these keywords or symbols come next. */
  sees(...texts: readonly string[]): boolean {
    return texts.every((text, i) => {
      const token = this.peek(i);
      return token.kind === 'word'
        ? token.text.toUpperCase() === text
        : token.kind === 'symbol' && token.text === text;
    });
  }

  accept(...texts: readonly string[]): boolean {
    const found = this.sees(...texts);
    if (found) this.#at += texts.length;
    return found;
  }

  /** The first of `phrases` that comes next. Each is one keyword, or several with spaces between. */
  acceptOneOf<const P extends string>(...phrases: readonly P[]): P | undefined {
    return phrases.find((phrase) => this.accept(...phrase.split(' ')));
  }

  expect(...texts: readonly string[]): void {
    if (!this.accept(...texts)) throw this.unexpected(texts.join(' '));
  }

  seesName(ahead = 0): boolean {
    const { kind, text } = this.peek(ahead);
    return kind === 'quoted' || (kind === 'word' && !KEYWORDS.has(text.toUpperCase()));
  }

  name(): string {
    if (!this.seesName()) throw this.unexpected('a name');
    return this.next().text;
  }

  list<T>(item: () => T): T[] {
    const items = [item()];
    while (this.accept(',')) items.push(item());
    return items;
  }

  /** A list, perhaps empty, up to and including `close`. */
  listUntil<T>(close: string, item: () => T): T[] {
    const items = this.sees(close) ? [] : this.list(item);
    this.expect(close);
    return items;
  }

  /** Bounds recursion, so that deep nesting is an error and not a stack overflow. */
  nested<T>(parse: () => T): T {
    if (++this.#depth > MAX_DEPTH) throw this.error(`nesting is deeper than ${MAX_DEPTH} levels`);
    const parsed = parse();
    this.#depth--;
    return parsed;
  }

  unexpected(wanted: string): DewberryError {
    const token = this.peek();
    return this.error(`expected ${wanted} but found ${token.kind === 'end' ? 'the end' : show(token.text)}`);
  }

  error(cause: string, offset = this.peek().offset): DewberryError {
    return new DewberryError('syntax_error', `Syntax error at ${placeIn(this.source, offset)}: ${cause}.`);
  }

  /** Refuses by name what AsterixDB has and Dewberry lacks. */
  unsupported(what: string): DewberryError {
    return new DewberryError(
      'unsupported',
      `${what} is not supported (${placeIn(this.source, this.peek().offset)}).`,
    );
  }

  #read(offset: number): number {
    BLANK.lastIndex = offset;
    if (BLANK.test(this.source)) return BLANK.lastIndex;
    if (this.source.startsWith('/*', offset))
      throw this.error('the comment opened here is never closed', offset);
    if (/^E['"]/.test(this.source.slice(offset, offset + 2))) return this.#readQuoted(offset + 1);
    if ('"\'`'.includes(this.source[offset]!)) return this.#readQuoted(offset);
    for (const [kind, pattern] of PLAIN_TOKENS) {
      pattern.lastIndex = offset;
      const text = pattern.exec(this.source)?.[0];
      if (text === undefined) continue;
      this.#tokens.push({ kind, text, offset });
      return pattern.lastIndex;
    }
    throw this.error(`unexpected character ${show(this.source[offset])}`, offset);
  }

  #readQuoted(offset: number): number {
    const { source } = this;
    const quote = source[offset]!;
    let text = '';
    for (let i = offset + 1; i < source.length; i++) {
      const char = source[i]!;
      if (char === '\\') {
        const escape = /^(?:u[\da-fA-F]{4}|[bfnrt"'`\\/])/.exec(source.slice(i + 1, i + 6))?.[0];
        if (!escape) throw this.error(`unknown escape ${show(source.slice(i, i + 2))}`, i);
        text +=
          escape.length > 1
            ? String.fromCharCode(parseInt(escape.slice(1), 16))
            : (ESCAPES[escape] ?? escape);
        i += escape.length;
      } else if (char !== quote) text += char;
      else if (source[i + 1] === quote) text += source[++i];
      else {
        this.#tokens.push({ kind: quote === '`' ? 'quoted' : 'string', text, offset });
        return i + 1;
      }
    }
    throw this.error(`the ${quote} opened here is never closed`, offset);
  }
}
