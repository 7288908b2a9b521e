import type { ComponentChildren, JSX } from 'preact';
import type { DewberryError, Json, Row } from '../../src/client/index.js';
import { formatValue } from './format.js';
import { TokenForm } from './token.js';

const MOST_ROWS = 200;

export type Presence = Record<'onPointerEnter' | 'onPointerLeave' | 'onFocusIn' | 'onFocusOut', () => void>;

interface CardProps extends Partial<Presence> {
  readonly title: string;
  readonly class?: string;
  readonly actions?: ComponentChildren;
  readonly children: ComponentChildren;
}

export function Card({ title, class: name = '', actions, children, ...listeners }: CardProps): JSX.Element {
  return (
    <section class={`card ${name}`} aria-label={title} {...listeners}>
      <header>
        <h2 title={title}>{title}</h2>
        {actions}
      </header>
      {children}
    </section>
  );
}

export function Problem({
  error,
  children,
}: {
  error?: Error;
  children?: ComponentChildren;
}): JSX.Element | null {
  if (!error) return null;
  const { path, code } = error as DewberryError;
  if (code === 'unauthorized') return <TokenForm message={error.message} />;
  return (
    <p class="notice problem" role="alert">
      {error.message} {path && <code>{path}</code>} {children}
    </p>
  );
}

export function Switch({
  label,
  isOn,
  onChange,
}: {
  label: string;
  isOn: boolean;
  onChange: (isOn: boolean) => void;
}): JSX.Element {
  return (
    <label class="switch">
      <input
        type="checkbox"
        role="switch"
        checked={isOn}
        onChange={(event) => onChange(event.currentTarget.checked)}
      />
      {label}
    </label>
  );
}

export function RowsTable({
  rows,
  columns,
}: {
  rows: readonly Json[];
  columns?: readonly string[];
}): JSX.Element {
  const isRow = (row: Json): row is Row => typeof row === 'object' && row !== null && !Array.isArray(row);
  const shown = rows
    .slice(0, MOST_ROWS)
    .map((row) => new Map(isRow(row) ? Object.entries(row) : [['value', row]]));
  const names = columns ?? [...new Set(shown.flatMap((row) => [...row.keys()]))];
  const classes = names.map((name) =>
    shown.some((row) => ['number', 'bigint'].includes(typeof row.get(name))) ? 'number' : undefined,
  );
  return (
    <div class="scroller" tabIndex={0}>
      <table>
        <thead>
          <tr>
            {names.map((name, i) => (
              <th key={name} class={classes[i]}>
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {shown.map((row, r) => (
            <tr key={r}>
              {names.map((name, i) => {
                const text = formatValue(row.get(name));
                return (
                  <td key={name} class={text.length > 30 ? 'long' : classes[i]}>
                    {text}
                  </td>
                );
              })}
            </tr>
          ))}
        </tbody>
        {rows.length > MOST_ROWS && (
          <caption>
            The first {MOST_ROWS} of {rows.length.toLocaleString('en-US')} rows
          </caption>
        )}
      </table>
    </div>
  );
}
