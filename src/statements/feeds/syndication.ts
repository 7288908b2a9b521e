import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { getPath } from '../../base/json.js';
import type { Json } from '../../base/json.js';
import { wideEncodingOf } from '../../ingest/encoding.js';

// Text under these labels is nearly always windows-1252, which only adds to them.
const WESTERN = /^(iso[-_]?8859[-_]?1|latin-?1|(us-)?ascii)$/i;
const XHTML_ELEMENTS = ['title', 'summary', 'content'];

/** The first encoding that fits, of: a byte-order mark's, the HTTP charset, the declared one, UTF-8 and windows-1252. */
export function decodeXml(bytes: Buffer, contentType: string): string {
  const labels = [
    bytes.toString('hex', 0, 3) === 'efbbbf' ? 'utf-8' : wideEncodingOf(bytes),
    /;\s*charset\s*=\s*["']?([\w-]+)/i.exec(contentType)?.[1],
    /^\s*<\?xml[^>]*encoding\s*=\s*["']([\w-]+)/.exec(bytes.toString('latin1', 0, 200))?.[1],
    'utf-8',
  ];
  const label = labels.find(
    (name) => name && iconv.encodingExists(name) && (!/^utf-?8$/i.test(name) || isUtf8(bytes)),
  );
  return iconv.decode(bytes, label === undefined || WESTERN.test(label) ? 'windows-1252' : label);
}

/** The elements named in `unparsed` keep their markup. */
async function entriesIn(xml: string, unparsed: readonly string[] = []): Promise<Json[]> {
  const { XMLParser } = await import('fast-xml-parser');
  const document = new XMLParser({
    ignoreAttributes: false,
    parseTagValue: false,
    removeNSPrefix: true,
    htmlEntities: true,
    stopNodes: unparsed.map((name) => `feed.entry.${name}`),
  }).parse(xml) as Json;
  const root =
    getPath(document, ['rss', 'channel']) ?? getPath(document, ['RDF']) ?? getPath(document, ['feed']);
  if (root === undefined) throw new Error('This is neither RSS nor Atom.');
  return [getPath(root, ['item']) ?? getPath(root, ['entry']) ?? []].flat();
}

const childrenOf = (item: Json | undefined, name: string): Json[] => [getPath(item, [name]) ?? []].flat();
const isXhtml = (node: Json): boolean => getPath(node, ['@_type']) === 'xhtml';

function textOf(node: Json | undefined): string | undefined {
  const text = getPath(node, ['#text']) ?? node;
  return typeof text === 'string' && text !== '' ? text : undefined;
}

/** Atom wraps XHTML in a `div` that is no part of it. */
function markupOf(node: Json | undefined): string | undefined {
  return textOf(node)
    ?.trim()
    .replace(/^<(\w+:)?div\b[^>]*>([^]*)<\/\1div>$/, '$2')
    .trim();
}

/** RSS has the address as text. Of Atom's links, the one to the item itself has the relation `alternate`, or none. */
function linkOf(item: Json): string | undefined {
  const links = childrenOf(item, 'link');
  const alternates = links.filter((link) => (getPath(link, ['@_rel']) ?? 'alternate') === 'alternate');
  const pages = alternates.filter((link) => (getPath(link, ['@_type']) ?? 'text/html') === 'text/html');
  return [...links, ...[...pages, ...alternates].map((link) => getPath(link, ['@_href']))]
    .map(textOf)
    .find(Boolean);
}

/** The items of RSS 1 or 2, or the entries of Atom. */
export async function itemsIn(xml: string): Promise<Record<string, string | undefined>[]> {
  const items = await entriesIn(xml);
  const hasXhtml = items.some((item) => XHTML_ELEMENTS.some((name) => childrenOf(item, name).some(isXhtml)));
  const unparsed = hasXhtml ? await entriesIn(xml, XHTML_ELEMENTS) : [];
  return items.map((item, i) => {
    const text = (...names: string[]): string | undefined =>
      names
        .flatMap((name) =>
          childrenOf(item, name).map((node, k) =>
            isXhtml(node) ? markupOf(childrenOf(unparsed[i], name)[k]) : textOf(node),
          ),
        )
        .find(Boolean);
    const link = linkOf(item);
    return {
      id: text('guid', 'id') ?? link ?? text('title', 'description'),
      title: text('title') ?? '',
      description: text('description', 'summary', 'content', 'encoded') ?? '',
      link: link ?? '',
      pubDate: new Date(text('pubDate', 'published', 'updated', 'date') ?? NaN).toJSON() ?? undefined,
    };
  });
}
