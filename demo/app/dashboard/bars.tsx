import * as Plot from '@observablehq/plot';
import type { ComponentChildren, JSX, TargetedPointerEvent } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import { formatNumber, formatShort } from '../format.js';

const MARGINS = { marginLeft: 44, marginRight: 14, marginTop: 10, marginBottom: 22 };
const DAY = new Intl.DateTimeFormat('en-US', { timeZone: 'UTC', month: 'short', day: 'numeric' });
const MONTH = new Intl.DateTimeFormat('en-US', { timeZone: 'UTC', month: 'short', year: 'numeric' });

/** Where a brush lies over the bars. */
export const PLOT_AREA = {
  inset: `${MARGINS.marginTop}px ${MARGINS.marginRight}px ${MARGINS.marginBottom}px ${MARGINS.marginLeft}px`,
};

export interface Bar {
  readonly from: number;
  readonly to: number;
  readonly value: number;
  readonly label: string;
  /** Whether it also counts values beyond its ends. */
  readonly isOverflow?: boolean;
}

interface BarsProps {
  readonly bars: readonly Bar[];
  readonly domain: readonly [number, number];
  readonly height: number;
  readonly label: string;
  readonly isTime?: boolean;
  readonly isMuted?: boolean;
  readonly children?: ComponentChildren;
}

/** The vertical scale, and all the bars of each fill as one path. */
function outline(
  bars: readonly Bar[],
  [start, end]: readonly [number, number],
  width: number,
  height: number,
  isMuted?: boolean,
): { y: Plot.Scale; paths: Map<string, string> } {
  const { marginLeft, marginRight, marginTop, marginBottom } = MARGINS;
  const values = bars.map(({ value }) => value);
  const [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
  const y = Plot.scale({
    y: {
      type: 'linear',
      domain: [low, high || (low ? 0 : 1)],
      nice: true,
      range: [height - marginBottom, marginTop],
    },
  });
  const xOf = (at: number): number =>
    marginLeft + Math.min(1, Math.max(0, (at - start) / (end - start))) * (width - marginLeft - marginRight);
  const gap = width / bars.length > 4 ? 1 : 0;
  const paths = new Map<string, string>();
  for (const { from, to, value, isOverflow } of width > 0 ? bars : []) {
    const fill = isMuted || isOverflow ? 'var(--mark-muted)' : 'var(--mark)';
    const [left, right] = [xOf(from), Math.max(xOf(from), xOf(to) - gap)];
    paths.set(
      fill,
      `${paths.get(fill) ?? ''}M${left},${y.apply(0)}V${y.apply(value)}H${right}V${y.apply(0)}z`,
    );
  }
  return { y, paths };
}

export function Bars({ bars, domain, height, label, isTime, isMuted, children }: BarsProps): JSX.Element {
  const holder = useRef<HTMLDivElement>(null);
  const [width, setWidth] = useState(0);
  const [pointedAt, setPointedAt] = useState<number>();
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => setWidth(entry!.contentRect.width));
    observer.observe(holder.current!);
    return () => observer.disconnect();
  }, []);

  const { y, paths } = useMemo(() => outline(bars, domain, width, height, isMuted), [bars, width, ...domain]);
  const yDomain = [...y.domain!] as number[];

  // Plot takes milliseconds a chart, so it draws only the axes, which most moves of a brush leave as they are.
  useLayoutEffect(() => {
    if (width === 0) return;
    const plot = Plot.plot({
      ...MARGINS,
      width,
      height,
      ariaLabel: label,
      x: {
        type: isTime ? 'utc' : 'linear',
        domain,
        label: null,
        ticks: Math.max(2, Math.floor(width / (isTime ? 150 : 70))),
        tickSize: 3,
        tickFormat: isTime ? formatTick : formatShort,
      },
      y: {
        domain: yDomain,
        label: null,
        ticks: height < 100 ? 1 : 4,
        tickSize: 0,
        grid: true,
        tickFormat: formatShort,
      },
      marks: [Plot.ruleY([0], { strokeOpacity: 0.4 })],
    });
    holder.current!.replaceChildren(plot);
  }, [width, ...domain, ...yDomain]);

  const point = ({ clientX, currentTarget }: TargetedPointerEvent<HTMLDivElement>): void => {
    const share =
      (clientX - currentTarget.getBoundingClientRect().left - MARGINS.marginLeft) /
      (width - MARGINS.marginLeft - MARGINS.marginRight);
    setPointedAt(domain[0] + share * (domain[1] - domain[0]));
  };
  const pointed = bars.find(({ from, to }) => pointedAt !== undefined && from <= pointedAt && pointedAt < to);
  return (
    <div
      class="bars"
      style={{ height: `${height}px` }}
      onPointerMove={point}
      onPointerLeave={() => setPointedAt(undefined)}
    >
      <div ref={holder} />
      <svg aria-hidden="true">
        {[...paths].map(([fill, d]) => (
          <path key={fill} d={d} style={{ fill }} />
        ))}
      </svg>
      {children}
      {pointed && (
        <output>
          {pointed.label}: <b>{formatNumber(pointed.value)}</b>
        </output>
      )}
    </div>
  );
}

/** Each tick says the largest unit that begins at it. */
function formatTick(tick: Date): string {
  const text = tick.toISOString();
  if (!text.endsWith('T00:00:00.000Z')) return text.slice(11, text.endsWith(':00.000Z') ? 16 : 19);
  return (tick.getUTCDate() > 1 ? DAY : MONTH).format(tick);
}
