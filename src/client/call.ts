import type { Request } from '../dsl/request.js';
import type { Frame } from '../planner/frame.js';

/** One request, and the frames that its reader has not taken yet. */
export class Call {
  #deadline?: number;
  #frames: Frame[] = [];
  #outcome?: { readonly error?: unknown };
  #wake?: () => void;

  constructor(
    readonly id: number,
    readonly category: string,
    private readonly request: Request,
  ) {}

  get isLive(): boolean {
    return (this.request.option?.continueSeconds ?? 0) > 0;
  }

  get isStreamed(): boolean {
    return this.isLive || (this.request.option?.sliceMillis ?? 0) > 0;
  }

  /** The time that a live request has left. The first call starts its clock. */
  secondsLeft(): number {
    this.#deadline ??= Date.now() + this.request.option!.continueSeconds! * 1000;
    return (this.#deadline - Date.now()) / 1000;
  }

  /** A live request that is sent again asks for the time that it has left, and shows no partial answer after a whole one. */
  get message(): object {
    const resumed = this.#deadline !== undefined && {
      sliceMillis: 0,
      continueSeconds: Math.max(this.secondsLeft(), 0.001),
    };
    return {
      ...this.request,
      option: { ...this.request.option, ...resumed },
      transform: { wrap: { id: this.id, category: this.category } },
    };
  }

  push(frame: Frame): void {
    if (this.isLive && (frame.progress ?? 1) === 1) this.secondsLeft();
    // A frame replaces those before it, unless it is a delta.
    this.#frames = this.request.option?.returnDelta ? [...this.#frames, frame] : [frame];
    this.#wake?.();
  }

  finish(): void {
    this.#outcome ??= {};
    this.#wake?.();
  }

  /** Frames that were not read yet are dropped: after an abort or a newer request, they are outdated. */
  fail(error: unknown): void {
    this.#outcome = { error };
    this.#frames = [];
    this.#wake?.();
  }

  async next(): Promise<Frame | undefined> {
    while (this.#frames.length === 0 && !this.#outcome)
      await new Promise<void>((resolve) => (this.#wake = resolve));
    if (this.#outcome && 'error' in this.#outcome) throw this.#outcome.error;
    return this.#frames.shift();
  }
}
