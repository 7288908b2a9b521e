import type { CSSProperties, JSX, TargetedPointerEvent } from 'preact';
import { useRef, useState } from 'preact/hooks';

/** Two shares of an axis, from 0 to 1. */
export type Span = readonly [number, number];

interface BrushProps {
  readonly label: string;
  /** One span for a horizontal brush, and two for an area. */
  readonly axes: 1 | 2;
  readonly spans?: readonly Span[];
  readonly describe: (share: number, axis: number) => string;
  readonly onChange: (spans?: Span[]) => void;
  readonly keyStep?: number;
  readonly style?: CSSProperties;
}

const LEAST_DRAG_PIXELS = 4;
const EDGES = [
  ['start', 'end'],
  ['top', 'bottom'],
];
const KEY_DIRECTIONS: Partial<Record<string, number>> = {
  ArrowLeft: -1,
  ArrowUp: -1,
  ArrowRight: 1,
  ArrowDown: 1,
};

const clamp = (value: number, low = 0, high = 1): number => Math.min(high, Math.max(low, value));
const ordered = (a: number, b: number): Span => [clamp(Math.min(a, b)), clamp(Math.max(a, b))];

/** Drag to pick, drag the pick to move it, drag an edge to resize it, and click outside to clear. Edges take arrow keys. */
export function Brush({
  label,
  axes,
  spans,
  describe,
  onChange,
  keyStep = 0.02,
  style,
}: BrushProps): JSX.Element {
  const [dragged, setDragged] = useState<Span[]>();
  const newest = useRef(onChange);
  newest.current = onChange;
  const shown = dragged ?? spans ?? Array.from({ length: axes }, (): Span => [0, 1]);
  const isSet = Boolean(dragged ?? spans);

  const drag = (down: TargetedPointerEvent<HTMLDivElement>): void => {
    if (down.button !== 0) return;
    const area = down.currentTarget;
    const box = area.getBoundingClientRect();
    const placeOf = ({ clientX, clientY }: PointerEvent): number[] => [
      (clientX - box.left) / box.width,
      (clientY - box.top) / box.height,
    ];
    const [from, grabbed] = [placeOf(down), isSet ? (down.target as HTMLElement).dataset : {}];
    const spansAt = (to: number[]): Span[] =>
      shown.map(([low, high], axis) => {
        if (grabbed.axis !== undefined)
          return Number(grabbed.axis) === axis
            ? ordered(grabbed.edge === '0' ? high : low, to[axis]!)
            : [low, high];
        if (!grabbed.moves) return ordered(from[axis]!, to[axis]!);
        const shift = clamp(to[axis]! - from[axis]!, -low, 1 - high);
        return [low + shift, high + shift];
      });

    let latest: Span[] | undefined;
    area.setPointerCapture(down.pointerId);
    area.onpointermove = (move) => {
      if (!latest && Math.hypot(move.clientX - down.clientX, move.clientY - down.clientY) < LEAST_DRAG_PIXELS)
        return;
      setDragged((latest = spansAt(placeOf(move))));
      // Browsers send one move a frame, so there is nothing to throttle.
      newest.current(latest);
    };
    area.onpointerup = area.onpointercancel = ({ type }) => {
      area.onpointermove = area.onpointerup = area.onpointercancel = null;
      setDragged(undefined);
      if (!latest && type === 'pointerup' && Object.keys(grabbed).length === 0) newest.current(undefined);
    };
  };

  const press = (event: KeyboardEvent, axis: number, edge: number): void => {
    const direction = KEY_DIRECTIONS[event.key];
    if (event.key === 'Escape') onChange(undefined);
    if (!direction) return;
    event.preventDefault();
    const [low, high] = shown[axis]!;
    const step = direction * keyStep * (event.shiftKey ? 5 : 1);
    const moved: Span =
      edge === 0 ? [clamp(low + step, 0, high - keyStep), high] : [low, clamp(high + step, low + keyStep)];
    onChange(shown.with(axis, moved));
  };

  const [[left, right], [top, bottom] = [0, 1]] = shown as [Span, Span?];
  const inset = [top, 1 - right, 1 - bottom, left].map((share) => `${100 * share}%`).join(' ');
  return (
    <div class={`brush axes-${axes}`} style={style} onPointerDown={drag}>
      <div class={isSet ? 'pick' : 'pick unset'} style={{ inset }} data-moves="yes">
        {shown.flatMap((span, axis) =>
          span.map((share, edge) => (
            <div
              key={`${axis}${edge}`}
              class={`edge ${EDGES[axis]![edge]!}`}
              data-axis={axis}
              data-edge={edge}
              role="slider"
              tabIndex={0}
              aria-label={`${label}, ${EDGES[axis]![edge]!}`}
              aria-valuenow={Math.round(100 * share)}
              aria-valuetext={describe(share, axis)}
              onKeyDown={(event) => press(event, axis, edge)}
            />
          )),
        )}
      </div>
    </div>
  );
}
