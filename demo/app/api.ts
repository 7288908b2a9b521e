import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { Client, stringifyJson } from '../../src/client/index.js';
import type { Frame, Request, Status } from '../../src/client/index.js';

const statusListeners = new Set<(status: Status) => void>();

export const TOKEN_KEY = `token ${location.pathname}`;

export const client = new Client(new URL('.', location.href), {
  token: sessionStorage.getItem(TOKEN_KEY) ?? undefined,
  onStatus: (status) => statusListeners.forEach((listener) => listener(status)),
});

/** Whether the server is out of reach, and a count that rises each time that it comes back. */
export function useConnection(): { isLost: boolean; returns: number } {
  const [connection, setConnection] = useState({ isLost: false, returns: 0 });
  useEffect(() => {
    const listener = (status: Status): void =>
      setConnection(({ isLost, returns }) => ({
        isLost: status !== 'open',
        returns: returns + Number(isLost && status === 'open'),
      }));
    statusListeners.add(listener);
    return () => statusListeners.delete(listener);
  }, []);
  return connection;
}

export interface Loaded<T> {
  readonly value?: T;
  readonly error?: Error;
}

/** The last value stays while the next loads. */
export function useLoaded<T>(load: () => Promise<T>, dependencies: readonly unknown[]): Loaded<T> {
  const [loaded, setLoaded] = useState<Loaded<T>>({});
  useEffect(() => {
    let isWanted = true;
    load().then(
      (value) => isWanted && setLoaded({ value }),
      (error: Error) => isWanted && setLoaded(({ value }) => ({ value, error })),
    );
    return () => (isWanted = false);
  }, dependencies);
  return loaded;
}

export interface Answer<Context> {
  readonly frame?: Frame;
  /** What the frame was asked with, which is what it must be drawn with. */
  readonly context?: Context;
  /** From asking to the frame, as the page saw it. A live update has none. */
  readonly millis?: number;
  readonly error?: Error;
  readonly isCurrent: boolean;
  /** Whether a request has failed, or has long been without a frame. */
  readonly isLate?: boolean;
}

// A little over the time in which a sliced request gives its first frame.
const PATIENCE_MILLIS = 300;

/**
 * Follows `request`, with backpressure: a newer one waits until the one before has a frame or is late. Otherwise each
 * move of a drag would cancel the last, and a server slower than the pointer would show nothing until the drag ends.
 */
export function useAnswer<Context>(
  category: string,
  request: Request,
  context: Context,
  attempt: number,
): Answer<Context> {
  const newest = { key: `${attempt} ${stringifyJson(request)}`, request, context };
  const [answer, setAnswer] = useState<
    Omit<Answer<Context>, 'isCurrent'> & { key?: string; awaited?: typeof newest }
  >({});
  const sent = useRef(newest);
  if (sent.current.key !== newest.key && answer.awaited === sent.current) sent.current = newest;
  const awaited = sent.current;

  useLayoutEffect(() => {
    const { key, request, context } = awaited;
    const [stop, started] = [new AbortController(), performance.now()];
    const giveUp = (error?: Error): void =>
      setAnswer((last) => ({ ...last, awaited, isLate: true, error: error ?? last.error }));
    const timer = setTimeout(giveUp, PATIENCE_MILLIS);
    const follow = async (): Promise<void> => {
      for await (const frame of client.stream(request, { category, signal: stop.signal })) {
        clearTimeout(timer);
        setAnswer({ key, awaited, frame, context, millis: frame.trace && performance.now() - started });
      }
    };
    follow().catch((error: Error) => stop.signal.aborted || giveUp(error));
    return () => (clearTimeout(timer), stop.abort());
  }, [awaited]);
  return { ...answer, isCurrent: answer.key === newest.key };
}
