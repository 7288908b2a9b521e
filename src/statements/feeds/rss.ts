import { show } from '../../base/json.js';
import { SECOND } from '../../base/time.js';
import { badRequest } from '../../dsl/check.js';
import type { Adapter } from '../../sqlpp/statements.js';
import { fieldsFrom } from '../../sqlpp/values/value.js';
import { requiredOption } from '../reading.js';
import { decodeXml, itemsIn } from './syndication.js';
import { polling } from './source.js';
import type { FeedAdapter, Feeding } from './source.js';

const DEFAULT_SECONDS = 60;
const PATIENCE_MILLIS = 30_000;
const MOST_BYTES = 16 << 20;

function urlsOf(adapter: Adapter): string[] {
  return requiredOption(adapter, 'url')
    .split(/,\s*(?=https?:)/)
    .map((url) => {
      if (!/^https?:/.test(url) || !URL.canParse(url))
        throw badRequest(`${show(url)} is not an HTTP address.`);
      return url;
    });
}

function intervalOf({ options: { interval = String(DEFAULT_SECONDS) } }: Adapter): number {
  if (!(Number(interval) > 0)) throw badRequest('"interval" is a number of seconds.');
  return Number(interval) * SECOND;
}

async function download(url: string, signal: AbortSignal): Promise<string> {
  const response = await fetch(url, {
    signal: AbortSignal.any([signal, AbortSignal.timeout(PATIENCE_MILLIS)]),
  });
  if (!response.ok) throw new Error(`${new URL(url).host} answered ${response.status}.`);
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    if ((size += chunk.length) > MOST_BYTES)
      throw new Error(`${new URL(url).host} sent more than ${MOST_BYTES} bytes.`);
    chunks.push(chunk);
  }
  return decodeXml(Buffer.concat(chunks), response.headers.get('content-type') ?? '');
}

function follow(feeding: Feeding, url: string): Promise<void> {
  const { adapter, entry, intake, signal } = feeding;
  const isWanted = (name: string): boolean =>
    entry.type.isOpen || entry.type.fields.some((field) => field.name === name);
  let seen = new Set<string>();
  return polling(feeding, intervalOf(adapter), async () => {
    const items = await itemsIn(await download(url, signal));
    const fresh = items.filter((item) => !seen.has(JSON.stringify(item)));
    await intake.add(
      fresh.map((item, i) => ({
        place: i + 1,
        value: fieldsFrom(Object.entries(item).filter(([name]) => isWanted(name))),
      })),
    );
    seen = new Set(items.map((item) => JSON.stringify(item)));
  });
}

export const rss: FeedAdapter = {
  check: (adapter) => void [urlsOf(adapter), intervalOf(adapter)],
  start: (feeding) =>
    Promise.resolve({ ended: Promise.all(urlsOf(feeding.adapter).map((url) => follow(feeding, url))) }),
};
