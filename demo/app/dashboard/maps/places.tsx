import { geoMercator, geoPath } from 'd3-geo';
import type { JSX } from 'preact';
import { useMemo } from 'preact/hooks';
import type { Row } from '../../../../src/client/index.js';
import type { DashboardConfig } from '../../../../src/dsl/dashboard.js';
import { formatNumber, formatValue } from '../../format.js';
import type { Panel, View } from '../panel.js';
import { pickedValues, select, toggled } from '../selection.js';
import type { Selection } from '../selection.js';
import { pressable, shadesFor } from './shades.js';
import { HEIGHT, UNITED_STATES, useShapes, WIDTH } from './shapes.js';

const MOST_PLACES = 1000;
const LARGEST_RADIUS = 17;
// The smaller places are reached by pointer, so that the Tab key can get past the map.
const FOCUSABLE = 20;

type Config = NonNullable<DashboardConfig['places']>;
type Point = [number, number];

function Places({
  config,
  places,
  label,
  rows,
  selection,
}: {
  config: Config;
  places: readonly Row[];
  label: string;
  rows: Row[];
  selection: Selection;
}): JSX.Element {
  const { located, projection } = useMemo(() => {
    const withPoints = places.filter((place) => place[config.point]);
    const coordinates = withPoints.map((place) => place[config.point] as Point);
    const isAmerican = coordinates.filter((point) => UNITED_STATES(point)).length > 0.9 * coordinates.length;
    const projection = isAmerican
      ? UNITED_STATES
      : geoMercator().fitExtent(
          [
            [20, 20],
            [WIDTH - 20, HEIGHT - 20],
          ],
          { type: 'MultiPoint', coordinates },
        );
    return {
      projection,
      located: new Map(
        withPoints.map((place, i) => [
          place[config.key],
          { name: formatValue(place[config.label]), at: projection(coordinates[i]!) },
        ]),
      ),
    };
  }, [places]);
  const shapes = useShapes(projection === UNITED_STATES ? 'states' : 'countries');
  const land = useMemo(
    () => geoPath(projection)({ type: 'FeatureCollection', features: shapes ?? [] }),
    [shapes, projection],
  );

  const shown = rows.filter(({ key }) => located.get(key)?.at);
  const largest = Math.max(...shown.map(({ records }) => Number(records)));
  const shades = shadesFor(
    shown.map(({ value }) => Number(value)),
    label,
  );
  const pick = selection.get(config.field);
  return (
    <>
      <svg class="map" viewBox={`0 0 ${WIDTH} ${HEIGHT}`} role="group" aria-label={label}>
        <path class="land" d={land ?? ''} />
        {shown.map(({ key = null, value, records }, rank) => {
          const { name, at } = located.get(key)!;
          const text = `${name} (${formatValue(key)}): ${formatNumber(value)}`;
          const button = pressable(text, pickedValues(pick).includes(key), () =>
            select(selection, [config.field, toggled(pick, key)]),
          );
          const radius = 2 + LARGEST_RADIUS * Math.sqrt(Number(records) / largest);
          return (
            <circle
              key={key}
              class="place"
              cx={at![0]}
              cy={at![1]}
              r={radius}
              style={{ fill: shades.of(Number(value)) }}
              {...{ ...button, tabindex: rank < FOCUSABLE ? 0 : -1 }}
            >
              <title>{text}</title>
            </circle>
          );
        })}
      </svg>
      {shades.legend}
    </>
  );
}

/** A circle for each place: its area shows the records, and its shade the measure. */
export function placesPanel({ measure, queryWithout }: View, config: Config, places: readonly Row[]): Panel {
  const { field } = config;
  const aggregate = [measure.aggregate, { field: '*', apply: { name: 'count' }, as: 'records' } as const];
  return {
    id: 'places',
    field,
    title: `Map of ${field}`,
    size: 'half',
    queries: [
      {
        ...queryWithout(field),
        group: { by: [{ field, as: 'key' }], aggregate },
        select: { order: ['-records'], limit: MOST_PLACES },
      },
    ],
    draw: ([rows], selection) => (
      <Places {...{ config, places, selection }} label={measure.label} rows={rows!} />
    ),
  };
}
