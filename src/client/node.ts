import { WebSocket } from 'ws';
import { Client as BrowserClient } from './index.js';
import type { ClientOptions } from './index.js';

export * from './index.js';

/** The server limits an answer. One that sends it whole would otherwise meet a limit of 100 MiB here. */
class UnlimitedSocket extends WebSocket {
  constructor(url: string, protocols?: string[]) {
    super(url, protocols, { maxPayload: 0 });
  }
}

/** Node 20 has no WebSocket of its own. */
export class Client extends BrowserClient {
  constructor(url: string | URL, options: ClientOptions = {}) {
    super(url, { WebSocket: UnlimitedSocket, ...options });
  }
}
