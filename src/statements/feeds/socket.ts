import { once } from 'node:events';
import { createServer } from 'node:net';
import type { Server, Socket } from 'node:net';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { DewberryError, messageOf } from '../../base/errors.js';
import { show } from '../../base/json.js';
import { badRequest } from '../../dsl/check.js';
import type { Adapter } from '../../sqlpp/statements.js';
import { formatOf, requiredOption, scannerOf } from '../reading.js';
import type { Intake } from './intake.js';
import { MOST_DRAINED_BYTES } from './source.js';
import type { FeedAdapter, Feeding } from './source.js';

const TICK_MILLIS = 50;
// A stopping feed waits this long for a silent sender, and this long in all for one that sends only a trickle in a tick.
const GRACE_TICKS = { quiet: 10, inAll: 100 };
const TRICKLE_BYTES = 16 << 10;
// Node's default for the connections that wait to be accepted.
const BACKLOG = 511;

/** With `address-type` "nc", a host is the name of a cluster's node, which here is loopback. */
function addressesOf(adapter: Adapter): { host: string; port: number }[] {
  return requiredOption(adapter, 'sockets')
    .split(',')
    .map((address) => {
      const [, host, port] = /^\s*\[?(.+?)\]?:(\d{1,5})\s*$/.exec(address) ?? [];
      if (!host || Number(port) > 65535)
        throw badRequest(`${show(address)} is not an address such as 127.0.0.1:10001.`);
      return {
        host: adapter.options['address-type']?.toLowerCase() === 'nc' ? '127.0.0.1' : host,
        port: Number(port),
      };
    });
}

/** Resolves after the event loop has looked for input, which a timer that is overdue would come before. */
async function afterPolling(): Promise<void> {
  await nextTurn();
  await nextTurn();
}

/**
 * Closes a connection of a stopping feed once its sender has nothing more. Only the time spent waiting for the sender
 * counts, and in ticks, so neither a slow write nor a stalled process is taken for silence.
 */
async function closeWhenDrained(socket: Socket, isStoring: () => boolean, intake: Intake): Promise<void> {
  const mostBytes = socket.bytesRead + MOST_DRAINED_BYTES;
  for (let [quiet, waited] = [0, 0]; quiet < GRACE_TICKS.quiet && !socket.destroyed;) {
    const { bytesRead } = socket;
    await sleep(TICK_MILLIS);
    await afterPolling();
    const isWaiting = !isStoring() && socket.readableLength === 0;
    quiet = isWaiting && socket.bytesRead === bytesRead ? quiet + 1 : 0;
    if (isWaiting && socket.bytesRead - bytesRead < TRICKLE_BYTES) waited++;
    if (!socket.destroyed && (waited > GRACE_TICKS.inAll || socket.bytesRead > mostBytes)) {
      intake.fault('A sender was still sending when the feed stopped, and was cut off.');
      socket.resetAndDestroy();
    }
  }
  socket.destroy();
}

/** The socket is read only as fast as its records are stored, so TCP holds a fast sender back. */
async function receive(socket: Socket, { host, adapter, entry, intake, signal }: Feeding): Promise<void> {
  const scanner = scannerOf(host, adapter.options, entry);
  let [isStoring, isCut] = [false, false];
  const windDown = (): void => void closeWhenDrained(socket, () => isStoring, intake);
  if (signal.aborted) windDown();
  signal.addEventListener('abort', windDown);
  // Unlike the socket's own decoder, this drops a byte-order mark.
  const decoder = new TextDecoder();
  try {
    for await (const bytes of socket as AsyncIterable<Buffer>) {
      isStoring = true;
      await intake.add(scanner.scan(decoder.decode(bytes, { stream: true })));
      isStoring = false;
    }
  } catch (error) {
    isCut = true;
    if (!signal.aborted) intake.fault(error);
  } finally {
    signal.removeEventListener('abort', windDown);
  }
  await intake.add(scanner.end(isCut));
}

export const sockets: FeedAdapter = {
  check(adapter) {
    addressesOf(adapter);
    if (formatOf(adapter.options) === 'parquet') throw badRequest('A socket takes text, not Parquet.');
  },

  async start(feeding) {
    const [servers, receiving] = [[] as Server[], new Set<Promise<unknown>>()];
    let accepted = 0;
    const accept = (socket: Socket): void => {
      accepted++;
      const received: Promise<unknown> = receive(socket, feeding).finally(() => receiving.delete(received));
      receiving.add(received);
    };
    const close = (): void => servers.forEach((server) => server.close());
    for (const { host, port } of addressesOf(feeding.adapter)) {
      servers.push(createServer(accept).listen(port, host));
      await once(servers.at(-1)!, 'listening').catch((error: unknown) => {
        close();
        throw new DewberryError(
          'unavailable',
          `The feed cannot listen on ${host}:${port} (${messageOf(error)}).`,
        );
      });
    }
    const drain = async (): Promise<void> => {
      // A sender may have written everything to a connection that is not yet accepted.
      for (let [turns, before] = [0, -1]; before !== accepted && turns <= BACKLOG; turns++) {
        before = accepted;
        await afterPolling();
      }
      close();
      await Promise.all(receiving);
    };
    return { ended: once(feeding.signal, 'abort').then(drain) };
  },
};
