import { sumOf } from '../../base/collections.js';
import { parseJson } from '../../base/json.js';
import { geometryOf, parseShape } from '../../sqlpp/values/spatial.js';
import { convert } from './coerce.js';
import { strict } from './forms.js';
import type { Form } from './forms.js';
import { constantText, doubleSql } from './literals.js';
import type { Spellings } from './spellings.js';
import { scalar, unsupported } from './values.js';
import type { Scalar, Value } from './values.js';

type Ring = readonly (readonly [number, number])[];
type Edge = readonly [x1: number, y1: number, x2: number, y2: number];

const EDGES_IN_BAND = 4;
const MOST_BANDS = 1000;
const MOST_EDGES_IN_BAND = 5000;
const MOST_REPEATED_EDGES = 100_000;
// More than any sum of crossings, so that one edge which holds the point settles it.
const ON_EDGE = 2 ** 24;

const createPoint = strict((spell, ...axes) => {
  const [x, y] = axes.map((axis) => convert(spell, axis, 'double')) as [string, string];
  return {
    type: 'point',
    sql: `CASE WHEN ${x} IS NOT NULL AND ${y} IS NOT NULL THEN ${spell.point(x, y)} END`,
  };
});

/** A constant that only the forms here can take. It has no SQL of its own. */
const figure =
  (type: 'shape' | 'geometry'): Form =>
  (_, [text]) => ({ ...scalar(type, 'NULL'), constant: constantText(text, `a ${type}`) });

/** Outer rings run anticlockwise and holes clockwise, so that a point's winding number says whether it is inside. */
function edgesOf(polygon: readonly Ring[]): Edge[] {
  return polygon.flatMap((ring, r) => {
    const edges = ring.slice(1).map(([x, y], i): Edge => [ring[i]![0], ring[i]![1], x, y]);
    const isAnticlockwise = edges.reduce((area, [x1, y1, x2, y2]) => area + x1 * y2 - x2 * y1, 0) > 0;
    return isAnticlockwise === (r === 0) ? edges : edges.map(([x1, y1, x2, y2]): Edge => [x2, y2, x1, y1]);
  });
}

/** A point is tested only against the edges that reach into its band of y. */
function insideSql(spell: Spellings, x: string, y: string, edges: readonly Edge[]): string {
  const extent = (axis: 0 | 1, pick: (a: number, b: number) => number): number =>
    edges.map((edge) => edge[axis]).reduce((a, b) => pick(a, b));
  const [left, right, bottom, top] = [
    extent(0, Math.min),
    extent(0, Math.max),
    extent(1, Math.min),
    extent(1, Math.max),
  ];
  // An edge is listed in each band that it reaches, so tall edges call for fewer bands.
  const crossings = sumOf(edges, (edge) => Math.abs(edge[3] - edge[1])) / (top - bottom) || 1;
  const count = Math.ceil(
    Math.min(MOST_BANDS, edges.length / EDGES_IN_BAND, MOST_REPEATED_EDGES / crossings),
  );
  const height = (top - bottom) / count || 1;
  const bands = Array.from({ length: count + 2 }, (): Edge[] => []);
  for (const edge of edges) {
    const [first, last] = [Math.min(edge[1], edge[3]), Math.max(edge[1], edge[3])].map((at) =>
      Math.floor((at - bottom) / height),
    );
    for (let band = first!; band <= last!; band++) bands[band]!.push(edge);
  }
  if (bands.some(({ length }) => length > MOST_EDGES_IN_BAND))
    throw unsupported(`A polygon with over ${MOST_EDGES_IN_BAND} edges side by side`);
  const side = `((e[3] - e[1]) * (${y} - e[2]) - (${x} - e[1]) * (e[4] - e[2]))`;
  const isOn = `${side} = 0 AND ${x} BETWEEN least(e[1], e[3]) AND greatest(e[1], e[3]) AND ${y} BETWEEN least(e[2], e[4]) AND greatest(e[2], e[4])`;
  const winding = `CASE WHEN ${isOn} THEN ${ON_EDGE} WHEN e[2] <= ${y} AND e[4] > ${y} AND ${side} > 0 THEN 1 WHEN e[2] > ${y} AND e[4] <= ${y} AND ${side} < 0 THEN -1 ELSE 0 END`;
  const band = `floor((${y} - ${doubleSql(spell, bottom)}) / ${doubleSql(spell, height)})::BIGINT + 1`;
  const isInBox = `${x} BETWEEN ${doubleSql(spell, left)} AND ${doubleSql(spell, right)} AND ${y} BETWEEN ${doubleSql(spell, bottom)} AND ${doubleSql(spell, top)}`;
  return `CASE WHEN ${isInBox} THEN coalesce(${spell.sumOverTable(bands, band, winding)}, 0) <> 0 WHEN ${x} IS NOT NULL THEN FALSE END`;
}

/** The point of two arguments, and the text of the constant that the other is. */
function pointAndFigure(spell: Spellings, args: readonly Scalar[]): [x: string, y: string, text: string] {
  const [point, other] = args[0]!.constant === undefined ? args : args.toReversed();
  if (point!.constant !== undefined) throw unsupported('Two constant figures');
  return [
    spell.coordinate(point!.sql, 'x'),
    spell.coordinate(point!.sql, 'y'),
    constantText(other, 'a figure'),
  ];
}

const intersectsPolygon = strict((spell, ...args) => {
  const [x, y, text] = pointAndFigure(spell, args);
  const { type, coordinates } = geometryOf(text.startsWith('{') ? parseJson(text) : text)?.geoJson ?? {};
  if (type !== 'Polygon' && type !== 'MultiPolygon') throw unsupported('A geometry that is no polygon');
  const polygons = (type === 'Polygon' ? [coordinates] : coordinates) as unknown as Ring[][];
  return { type: 'boolean', sql: insideSql(spell, x, y, polygons.flatMap(edgesOf)) };
});

const intersectsRectangle = strict((spell, ...args) => {
  const [x, y, text] = pointAndFigure(spell, args);
  const [left, bottom, right, top] =
    parseShape('rectangle', text)?.key.map((end) => doubleSql(spell, end)) ?? [];
  if (!top) throw unsupported('This rectangle');
  return { type: 'boolean', sql: `${x} BETWEEN ${left} AND ${right} AND ${y} BETWEEN ${bottom} AND ${top}` };
});

export const SPATIAL_FORMS = {
  create_point: createPoint,
  get_x: strict((spell, point) => ({
    type: 'double',
    sql: spell.coordinate(convert(spell, point, 'point'), 'x'),
  })),
  get_y: strict((spell, point) => ({
    type: 'double',
    sql: spell.coordinate(convert(spell, point, 'point'), 'y'),
  })),
  rectangle: figure('shape'),
  spatial_intersect: intersectsRectangle,
  st_make_point: (spell: Spellings, args: readonly Value[]): Value => ({
    ...(createPoint(spell, args) as Scalar),
    type: 'geometry',
  }),
  st_geom_from_text: figure('geometry'),
  st_geom_from_geojson: figure('geometry'),
  st_intersects: intersectsPolygon,
};
