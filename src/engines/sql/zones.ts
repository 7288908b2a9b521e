import { DewberryError } from '../../base/errors.js';
import { show } from '../../base/json.js';
import { isTimeZone, ZONE_RULES, zoneNamed } from '../../base/zones.js';
import type { Transition } from '../../base/zones.js';
import type { Spellings } from './spellings.js';

// DuckDB's own conversion costs 0.6 µs a row and reads an ambiguous clock time as the later instant. Instead, time
// is cut into slots so short that each holds at most one transition, and a row looks its slot up in constant lists.

/** SQL for a member of the transition that governs the slot of `time`. Transitions are placed by `edgeOf`. */
function slotLookup(
  spell: Spellings,
  zoneName: string,
  time: string,
  edgeOf: (transition: Transition) => number,
): (member: (transition: Transition) => number) => string {
  if (!isTimeZone(zoneName))
    throw new DewberryError('bad_request', `${show(zoneName)} is not an IANA time zone.`);
  const { firstOffset, transitions } = zoneNamed(zoneName);
  const all = transitions.length > 0 ? transitions : [{ at: 0, before: firstOffset, after: firstOffset }];
  const edges = all.map(edgeOf);
  const width = Math.min(ZONE_RULES.end, ...edges.slice(1).map((edge, i) => edge - edges[i]!));
  const origin = edges[0]!;
  const lastSlot = Math.floor((edges.at(-1)! - origin) / width);
  let next = 0;
  const governing = Array.from({ length: lastSlot + 1 }, (_, slot) => {
    while (edges[next]! < origin + slot * width) next++;
    return next + 1;
  });
  const slot = `least(greatest(${spell.wholeQuotient(`(${time} - (${origin}))`, String(width))}, 0), ${lastSlot}) + 1`;
  return (member) => `${spell.integers(all.map(member))}[${spell.integers(governing)}[${slot}]]`;
}

function withinRules(spell: Spellings, time: string, sql: string): string {
  return `CASE WHEN ${time} >= ${ZONE_RULES.end} THEN ${spell.failure('Time zones are known only before the year 2100', time)} ELSE ${sql} END`;
}

/** From epoch milliseconds to what the zone's clock shows, in milliseconds too. */
export function toWallClock(spell: Spellings, sql: string, zoneName: string): string {
  return spell.once(sql, 'utc', (utc) => {
    const of = slotLookup(spell, zoneName, utc, ({ at }) => at);
    const offset = `CASE WHEN ${utc} < ${of(({ at }) => at)} THEN ${of((t) => t.before)} ELSE ${of((t) => t.after)} END`;
    return withinRules(spell, utc, `${utc} + ${offset}`);
  });
}

/** The first instant at which the zone's clock shows this time or a later one. */
export function fromWallClock(spell: Spellings, sql: string, zoneName: string): string {
  return spell.once(sql, 'wall', (wall) => {
    const edge = ({ at, before }: Transition): number => at + before;
    const of = slotLookup(spell, zoneName, wall, edge);
    const later = `greatest(${wall} - ${of((t) => t.after)}, ${of((t) => t.at)})`;
    return withinRules(
      spell,
      wall,
      `CASE WHEN ${wall} < ${of(edge)} THEN ${wall} - ${of((t) => t.before)} WHEN ${wall} IS NOT NULL THEN ${later} END`,
    );
  });
}
