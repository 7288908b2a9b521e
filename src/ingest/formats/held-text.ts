import { exceeded, LIMITS } from '../../base/limits.js';

/** The start of a record that later chunks complete. It is joined only once, so a long record takes linear time. */
export class HeldText {
  #parts: string[] = [];
  #bytes = 0;

  constructor(private readonly mostBytes: number = LIMITS.recordBytes.standard) {}

  get isEmpty(): boolean {
    return this.#parts.length === 0;
  }

  get text(): string {
    return this.#parts.join('');
  }

  add(text: string): void {
    if (text === '') return;
    this.#parts.push(text);
    this.#bytes += Buffer.byteLength(text);
  }

  take(): string {
    const { text } = this;
    this.clear();
    return text;
  }

  clear(): void {
    [this.#parts, this.#bytes] = [[], 0];
  }

  /** Whether it passes the limit on a record once `more` is added. */
  overflows(more = ''): boolean {
    const room = this.mostBytes - this.#bytes;
    return 3 * more.length > room && Buffer.byteLength(more) > room;
  }

  /** What is reported of a record that passes the limit. */
  refusal(start: string, advice?: string): { text: string; fault: string; isTooLarge: true } {
    const { message } = exceeded('recordBytes', this.mostBytes, advice);
    return { text: (this.#parts[0] ?? start).slice(0, 200).toWellFormed(), fault: message, isTooLarge: true };
  }
}
