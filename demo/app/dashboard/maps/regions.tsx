import { geoCentroid, geoMercator, geoPath } from 'd3-geo';
import type { JSX } from 'preact';
import { useMemo } from 'preact/hooks';
import type { Row } from '../../../../src/client/index.js';
import type { DashboardConfig } from '../../../../src/dsl/dashboard.js';
import { formatNumber } from '../../format.js';
import { updateLocation } from '../../location.js';
import { Switch } from '../../parts.js';
import type { Panel, View } from '../panel.js';
import { describe, pickedValues, select } from '../selection.js';
import type { Selection } from '../selection.js';
import { pressable, shadesFor } from './shades.js';
import { HEIGHT, UNITED_STATES, useShapes, WIDTH } from './shapes.js';

const PEOPLE = 100_000;

interface RegionsProps {
  readonly field: string;
  /** The state whose counties are shown. */
  readonly within?: number;
  readonly label: string;
  readonly rows: Row[];
  readonly isPerCapita: boolean;
  readonly selection: Selection;
}

function Regions({ field, within, label, rows, isPerCapita, selection }: RegionsProps): JSX.Element {
  const shapes = useShapes(within === undefined ? 'states' : 'counties');
  const outlines = useMemo(() => {
    const features =
      shapes?.filter(({ id }) => within === undefined || Math.floor(Number(id) / 1000) === within) ?? [];
    const all = { type: 'FeatureCollection', features } as const;
    const path = geoPath(
      within === undefined
        ? UNITED_STATES
        : geoMercator()
            .rotate([-geoCentroid(all)[0], 0])
            .fitExtent(
              [
                [8, 8],
                [WIDTH - 8, HEIGHT - 8],
              ],
              all,
            ),
    );
    return features
      .map((shape) => ({ id: Number(shape.id), name: shape.properties.name, d: path(shape) }))
      .filter(({ d }) => d)
      .sort((a, b) => a.name.localeCompare(b.name));
  }, [shapes, within]);

  const known = rows.filter(({ value, population }) => value !== null && (!isPerCapita || population));
  const values = new Map(
    known.map(({ key, value, population }) => [
      key,
      Number(value) * (isPerCapita ? PEOPLE / Number(population) : 1),
    ]),
  );
  const shades = shadesFor(
    outlines.flatMap(({ id }) => values.get(id) ?? []),
    label,
  );
  const picked = pickedValues(selection.get(field));
  return (
    <>
      <svg class="map" viewBox={`0 0 ${WIDTH} ${HEIGHT}`} role="group" aria-label={label}>
        {outlines.map(({ id, name, d }) => {
          const [text, isPicked] = [`${name}: ${formatNumber(values.get(id))}`, picked.includes(id)];
          const press = (): void =>
            select(selection, [field, isPicked ? undefined : { values: [id], labels: [name] }]);
          return (
            <path
              key={id}
              class="region"
              d={d!}
              style={{ fill: shades.of(values.get(id)) }}
              {...pressable(text, isPicked, press)}
            >
              <title>{text}</title>
            </path>
          );
        })}
      </svg>
      {shades.legend}
    </>
  );
}

/** States; and once one is picked, its counties. */
export function regionsPanel(
  view: View,
  { state, county, population }: NonNullable<DashboardConfig['regions']>,
): Panel {
  const { measure, selection, queryWithout } = view;
  const statePick = selection.get(state);
  const within = county === undefined ? undefined : (pickedValues(statePick)[0] as number | undefined);
  const field = within === undefined ? state : county!;
  // An average or a maximum does not grow with the population.
  const canDivide =
    population && within === undefined && ['count', 'sum'].includes(measure.aggregate.apply.name);
  const isPerCapita = Boolean(canDivide && view.isPerCapita);
  const lookup = isPerCapita
    ? [
        {
          joinKey: ['key'],
          dataset: population!.dataset,
          lookupKey: [population!.key],
          select: [population!.field],
          as: ['population'],
        },
      ]
    : undefined;
  const label = isPerCapita ? `${measure.label} per ${formatNumber(PEOPLE)} people` : measure.label;
  return {
    id: 'regions',
    field,
    title: within === undefined ? 'By state' : `${describe(statePick!)}, by county`,
    size: 'half',
    queries: [
      {
        ...queryWithout(field),
        group: { by: [{ field, as: 'key' }], aggregate: [measure.aggregate], lookup },
      },
    ],
    actions:
      within === undefined ? (
        canDivide && (
          <Switch
            label="Per capita"
            isOn={isPerCapita}
            onChange={(isOn) => updateLocation({ perCapita: isOn ? '1' : undefined })}
          />
        )
      ) : (
        <button onClick={() => select(selection, [state, undefined], [field, undefined])}>
          ← All states
        </button>
      ),
    draw: ([rows], newest) => (
      <Regions {...{ field, within, label, isPerCapita }} rows={rows!} selection={newest} />
    ),
  };
}
