import type { Request } from 'express';

/** Each proxy adds to a header, so the first value is what the client used. */
function forwarded(request: Request, name: string, spelling: RegExp): string | undefined {
  const [element = ''] = (request.get('forwarded') ?? '').split(',');
  const [, standard] = new RegExp(`(?:^|;)\\s*${name}="?([^";]*)`, 'i').exec(element) ?? [];
  const value = (request.get(`x-forwarded-${name}`)?.split(',')[0] ?? standard)?.trim();
  return value !== undefined && spelling.test(value) ? value : undefined;
}

/** Where the client reaches Dewberry. Anyone can send these headers, so it is fit only for the reply to that client. */
export function publicUrlOf(request: Request): string {
  const protocol = forwarded(request, 'proto', /^https?$/i)?.toLowerCase() ?? request.protocol;
  const host = forwarded(request, 'host', /^[\w.:[\]-]+$/) ?? request.host;
  const prefix = forwarded(request, 'prefix', /^\/[^\s?#\\]*$/)?.replace(/\/$/, '') ?? '';
  return `${protocol}://${host}${prefix}${request.baseUrl}`;
}
