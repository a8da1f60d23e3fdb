import type { Activity } from '../../tools/stat/activity.js';
import type { StatSample } from '../../tools/stat/watched-host.js';
import { type Cell, formatTable } from '../table.js';
import { colors, printable } from '../terminal-text.js';
import { formatBytes, formatScaled } from '../units.js';

export interface DashboardState {
  /** Of the host that is shown, oldest first. */
  readonly history: readonly StatSample[];
  readonly hostCount: number;
  readonly activity: Activity | undefined;
}

interface Series {
  readonly title: string;
  read(sample: StatSample): number | undefined;
  format(value: number): string;
}

const paint = colors.stdout;
const levels = '▁▂▃▄▅▆▇█';
const titleColumns = 12;
const valueColumns = 11;
/** Two series sit side by side from this width on. */
const wideColumns = 130;

const perSecond = (value: number): string => `${formatScaled(value, 1000, ['', 'k', 'M'])}/s`;
const bytesPerSecond = (value: number): string => `${formatBytes(value)}/s`;
const percent = (value: number): string => `${value.toFixed(1)}%`;

const allSeries: readonly Series[] = [
  ...(['insert', 'query', 'update', 'delete', 'getmore', 'command'] as const).map((kind) => ({
    title: kind,
    read: (sample: StatSample) => sample[kind] && sample[kind] + (sample.replicated?.[kind] ?? 0),
    format: perSecond,
  })),
  { title: 'network in', read: (sample) => sample.bytesInPerSecond, format: bytesPerSecond },
  { title: 'network out', read: (sample) => sample.bytesOutPerSecond, format: bytesPerSecond },
  { title: 'cache used', read: (sample) => sample.usedPercent, format: percent },
  { title: 'cache dirty', read: (sample) => sample.dirtyPercent, format: percent },
  { title: 'memory', read: (sample) => sample.residentBytes, format: formatBytes },
  { title: 'connections', read: (sample) => sample.connections, format: String },
];

/** Scaled to the largest value in view. A gap is left blank. */
function sparkline(values: readonly (number | undefined)[]): string {
  const peak = Math.max(Number.MIN_VALUE, ...values.map((value) => value ?? 0));
  return values
    .map((value) => (value === undefined ? ' ' : levels[Math.ceil((value / peak) * (levels.length - 1))]))
    .join('');
}

function seriesLine(
  { title, read, format }: Series,
  history: readonly StatSample[],
  columns: number,
): string {
  const cells = Math.max(1, columns - titleColumns - valueColumns - 2);
  const values = history.slice(-cells).map(read);
  const latest = values.at(-1);
  const value = (latest === undefined ? '-' : format(latest)).padStart(valueColumns);
  return `${title.padEnd(titleColumns)}${paint.bold(value)} ${paint.cyan(sparkline(values).padEnd(cells))} `;
}

function panel(
  titles: readonly string[],
  rows: readonly Cell[][] | undefined,
  height: number,
  columns: number,
): string[] {
  const [header, ...lines] = formatTable(titles, rows?.slice(0, height - 1) ?? [])
    .split('\n')
    .map((line) => line.slice(0, columns).padEnd(columns));
  const note = rows ? 'none' : 'not available';
  return [paint.bold(header), ...(lines.length > 0 ? lines : [paint.dim(note.padEnd(columns))])];
}

function sideBySide(left: readonly string[], right: readonly string[], leftColumns: number): string[] {
  return Array.from(
    { length: Math.max(left.length, right.length) },
    (_, row) => (left[row] ?? ' '.repeat(leftColumns)) + (right[row] ?? ''),
  );
}

function headline({ history, hostCount }: DashboardState, columns: number): string {
  const latest = history.at(-1);
  const facts = latest
    ? [latest.host, latest.set, latest.role, latest.storageEngine, latest.gap]
    : ['waiting for the first sample'];
  const right = `${hostCount > 1 ? 'tab: next host  ' : ''}q: quit `;
  const left = printable(` mongod-ts stat  ${facts.filter(Boolean).join('  ')}`);
  const room = Math.max(0, columns - right.length);
  return paint.inverse((left.slice(0, room).padEnd(room) + right).slice(0, columns));
}

/** The whole screen, as lines that fit it. */
export function drawDashboard(state: DashboardState, columns: number, rows: number): string[] {
  const isWide = columns >= wideColumns;
  const width = isWide ? Math.floor(columns / 2) : columns;
  const lines = allSeries.map((series) => seriesLine(series, state.history, width));
  const charts = isWide
    ? sideBySide(lines.slice(0, lines.length / 2), lines.slice(lines.length / 2), width)
    : lines;

  const room = rows - charts.length - 3;
  const height = Math.max(2, isWide ? room : Math.floor((room - 1) / 2));
  const collections = state.activity?.collections
    ?.filter(({ total }) => total.count > 0)
    .map(({ namespace, total, read, write }) => [
      namespace,
      total.count,
      Math.round(read.millis),
      Math.round(write.millis),
    ]);
  const operations = state.activity?.operations?.map(({ opid, op, namespace, seconds, plan }) => [
    String(opid),
    op,
    namespace,
    Math.round(seconds * 1000),
    plan ?? '',
  ]);
  const busiest = panel(['busiest collections', 'ops', 'read ms', 'write ms'], collections, height, width);
  const running = panel(['running opid', 'op', 'namespace', 'ms', 'plan'], operations, height, width);
  const panels = isWide ? sideBySide(busiest, running, width) : [...busiest, '', ...running];
  return [headline(state, columns), '', ...charts, '', ...panels].slice(0, rows);
}
