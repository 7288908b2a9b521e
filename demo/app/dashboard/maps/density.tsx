import { geoPath, geoTransform } from 'd3-geo';
import type { JSX } from 'preact';
import { useMemo } from 'preact/hooks';
import type { Row } from '../../../../src/client/index.js';
import { formatNumber } from '../../format.js';
import { Brush } from '../brush.js';
import type { Span } from '../brush.js';
import { coordinatesOf } from '../layout.js';
import type { Panel, View } from '../panel.js';
import { select } from '../selection.js';
import type { Box, Selection } from '../selection.js';
import { edgeOf, roundStep } from '../steps.js';
import { shadesFor } from './shades.js';
import { HEIGHT, useShapes, WIDTH } from './shapes.js';

const CELLS_ACROSS = 130;

/** Maps each coordinate to a share of the picture, and back. North is up. */
interface Frame {
  readonly box: Box;
  readonly cell: number;
  readonly isEarth: boolean;
  readonly shareOf: (coordinate: number, axis: number) => number;
  readonly coordinateAt: (share: number, axis: number) => number;
}

function frameFor([[west, south], [east, north]]: Box): Frame {
  const isEarth = Math.max(-west, east) <= 180 && Math.max(-south, north) <= 90;
  const centre = [(west + east) / 2, (south + north) / 2];
  // A degree of longitude shortens away from the equator.
  const aspect = WIDTH / HEIGHT / (isEarth ? Math.max(0.3, Math.cos((centre[1]! * Math.PI) / 180)) : 1);
  const width = 1.08 * Math.max(east - west, (north - south) * aspect, 1e-3);
  const sizes = [width, -width / aspect];
  const coordinateAt = (share: number, axis: number): number => centre[axis]! + (share - 0.5) * sizes[axis]!;
  return {
    box: [
      [coordinateAt(0, 0), coordinateAt(1, 1)],
      [coordinateAt(1, 0), coordinateAt(0, 1)],
    ],
    cell: roundStep(width / CELLS_ACROSS),
    isEarth,
    coordinateAt,
    shareOf: (coordinate, axis) => 0.5 + (coordinate - centre[axis]!) / sizes[axis]!,
  };
}

/** The box of whole cells that is nearest to a brush. */
function boxOf({ cell, coordinateAt }: Frame, spans: Span[]): Box {
  const [[west, east], [south, north]] = spans.map((span, axis): Span => {
    const ends = span.map((share) => Math.round(coordinateAt(share, axis) / cell));
    const low = Math.min(...ends);
    return [edgeOf(low, cell), edgeOf(Math.max(low + 1, ...ends), cell)];
  }) as [Span, Span];
  return [
    [west, south],
    [east, north],
  ];
}

function Density({
  field,
  frame,
  label,
  rows,
  selection,
}: {
  field: string;
  frame: Frame;
  label: string;
  rows: Row[];
  selection: Selection;
}): JSX.Element {
  const { box, cell, isEarth, shareOf, coordinateAt } = frame;
  const shapes = useShapes('countries');
  const land = useMemo(() => {
    let previous: number | undefined;
    const flat = geoTransform({
      lineStart() {
        previous = undefined;
        this.stream.lineStart();
      },
      point(x, y) {
        // A coast that crosses the date line goes on beyond it.
        previous = previous === undefined ? x : x + 360 * Math.round((previous - x) / 360);
        this.stream.point(WIDTH * shareOf(previous, 0), HEIGHT * shareOf(y, 1));
      },
    });
    return geoPath(flat)({ type: 'FeatureCollection', features: (isEarth && shapes) || [] });
  }, [shapes, ...box.flat()]);

  const { cells, legend } = useMemo(() => {
    const known = rows.filter(({ value }) => value !== null) as { x: number; y: number; value: number }[];
    const shades = shadesFor(
      known.map(({ value }) => Number(value)),
      label,
    );
    const size = [WIDTH * (shareOf(cell, 0) - shareOf(0, 0)), HEIGHT * (shareOf(0, 1) - shareOf(cell, 1))];
    // One path for each shade draws far faster than a shape for each cell.
    const paths = new Map<string, string>();
    for (const { x, y, value } of known) {
      const shade = shades.of(Number(value));
      paths.set(
        shade,
        `${paths.get(shade) ?? ''}M${WIDTH * shareOf(x, 0)},${HEIGHT * shareOf(y + cell, 1)}h${size[0]!}v${size[1]!}h${-size[0]!}z`,
      );
    }
    return {
      legend: shades.legend,
      cells: [...paths].map(([fill, d]) => <path key={fill} d={d} style={{ fill }} />),
    };
  }, [rows]);

  const pick = selection.get(field);
  const spans =
    pick && 'box' in pick
      ? [0, 1].map(
          (axis) =>
            pick.box.map((corner) => shareOf(corner[axis]!, axis)).sort((a, b) => a - b) as unknown as Span,
        )
      : undefined;
  return (
    <>
      <div class="map density" style={{ aspectRatio: WIDTH / HEIGHT }}>
        <svg viewBox={`0 0 ${WIDTH} ${HEIGHT}`} role="img" aria-label={`${label} by ${field}`}>
          <path class="land" d={land ?? ''} />
          {cells}
        </svg>
        <Brush
          label={field}
          axes={2}
          keyStep={Math.max(0.02, shareOf(0, 1) - shareOf(cell, 1))}
          spans={spans}
          describe={(share, axis) => formatNumber(coordinateAt(share, axis))}
          onChange={(picked) => select(selection, [field, picked && { box: boxOf(frame, picked) }])}
        />
      </div>
      {legend}
    </>
  );
}

export function densityPanel({ measure, queryWithout }: View, field: string, most: Box): Panel {
  const frame = frameFor(most);
  const [query, append] = [queryWithout(field), coordinatesOf(field)];
  const by = append.map(({ as }, axis) => ({
    field: as,
    apply: { name: 'bin', args: { scale: frame.cell, mode: 'floor' } } as const,
    as: 'xy'[axis]!,
  }));
  return {
    id: `density ${field}`,
    field,
    title: `Map of ${field}`,
    size: 'half',
    queries: [
      {
        ...query,
        append,
        filter: [...query.filter!, { field, relation: 'inRange', values: frame.box }],
        group: { by, aggregate: [measure.aggregate] },
      },
    ],
    draw: ([rows], selection) => (
      <Density {...{ field, frame, selection }} label={measure.label} rows={rows!} />
    ),
  };
}
