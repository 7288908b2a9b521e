import type { WebSocket } from 'ws';
import { LAST_PIECE, MORE_PIECES } from '../client/pieces.js';

const PIECE_LENGTH = 64 << 10;
// A client that asks and does not read is not listened to past this backlog.
const MOST_BACKLOG = 8 << 20;

/**
 * Sends a socket's messages in order. A long one goes in pieces, since on a slow link it would hold back every sign of
 * life until its end. The pieces are WebSocket fragments, or messages of their own for a client that has asked for
 * that: a browser shows no fragments.
 */
export class Outbox {
  #backlog = 0;
  #queued = 0;
  #last: Promise<void> = Promise.resolve();
  #received = 0;

  constructor(
    private readonly socket: WebSocket,
    private readonly takesPieces: boolean,
    private readonly onProgress: () => void,
  ) {}

  /** Resolves once the text has left the process, or can no longer leave it. */
  readonly send = async (text: string): Promise<void> => {
    const { socket } = this;
    this.#backlog += text.length;
    if (this.#backlog >= MOST_BACKLOG) socket.pause();
    await (this.#queued === 0 && text.length <= PIECE_LENGTH ? this.#write(text) : this.#enqueue(text));
    this.#backlog -= text.length;
    if (socket.isPaused && this.#backlog < MOST_BACKLOG) socket.resume();
  };

  /** A client's ping waits behind its long request, so an empty piece tells it that the request is arriving. */
  noteReceived(bytes: number): void {
    this.#received += bytes;
    if (!this.takesPieces || this.#received < PIECE_LENGTH) return;
    this.#received = 0;
    if (this.#backlog === 0) void this.send(MORE_PIECES);
  }

  #enqueue(text: string): Promise<void> {
    this.#queued++;
    return (this.#last = this.#last.then(async () => {
      await (text.length <= PIECE_LENGTH ? this.#write(text) : this.#writePieces(text));
      this.#queued--;
    }));
  }

  async #writePieces(text: string): Promise<void> {
    const { socket } = this;
    for (let start = 0, end; start < text.length && socket.readyState === socket.OPEN; start = end) {
      end = start + PIECE_LENGTH;
      if (text.codePointAt(end - 1)! > 0xffff) end++;
      const [piece, isLast] = [text.slice(start, end), end >= text.length];
      // Its pong comes when the client has read this far, however much the network holds.
      socket.ping();
      await (this.takesPieces
        ? this.#write((isLast ? LAST_PIECE : MORE_PIECES) + piece)
        : this.#write(piece, isLast));
      // A socket that is not listened to shows no pongs.
      if (socket.isPaused) this.onProgress();
    }
  }

  #write(text: string, fin = true): Promise<void> {
    return new Promise((resolve) => this.socket.send(text, { fin }, () => resolve()));
  }
}
