import type { TaskProgress, ToolEvent } from '../../tools/reporter.js';
import { formatBytes, formatDuration, formatScaled } from '../units.js';

/** Shows a tool's events on stderr. */
export interface EventView {
  show(event: ToolEvent): void;
  /** Resolves when everything has been drawn. */
  close(): Promise<void>;
}

/** Such as `12.0k of 50.0k documents, 8.10k/s, 5s left`. */
export function describeProgress({ done, total, unit }: TaskProgress, elapsedMillis: number): string {
  const amount = (value: number): string =>
    unit === 'bytes' ? formatBytes(value) : formatScaled(value, 1000, ['', 'k', 'M', 'G']);
  const parts = [
    `${amount(done)}${total === undefined ? '' : ` of ${amount(total)}`}${unit === 'bytes' ? '' : ` ${unit}`}`,
  ];
  if (done > 0 && elapsedMillis > 0) {
    const perSecond = (done * 1000) / elapsedMillis;
    parts.push(`${amount(perSecond)}/s`);
    if (total !== undefined && total > done) parts.push(`${formatDuration((total - done) / perSecond)} left`);
  }
  return parts.join(', ');
}
