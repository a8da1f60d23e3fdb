import { setTimeout as sleep } from 'node:timers/promises';
import { OperatorError } from '../../engine/base/exit-codes.js';

export interface PollingOptions {
  /** The default is 1. */
  readonly intervalSeconds?: number;
  /** Stops after this many samples. The default, 0, goes on until the signal aborts. */
  readonly rowcount?: number;
}

/** Yields at once and then at a steady pace, however long each turn takes. An abort ends it quietly. */
export async function* ticks(
  { intervalSeconds = 1, rowcount = 0 }: PollingOptions,
  signal?: AbortSignal,
): AsyncGenerator<void> {
  if (!(intervalSeconds >= 0.01 && intervalSeconds <= 86_400)) {
    throw new OperatorError('usage', 'The interval must be a number of seconds from 0.01 to 86400.');
  }
  // Rates need two readings, so there is one more tick than there are samples.
  for (let tick = 0, due = performance.now(); rowcount === 0 || tick <= rowcount; tick++) {
    const waited = await sleep(Math.max(0, due - performance.now()), true, { signal }).catch(() => false);
    if (!waited) return;
    due = Math.max(due, performance.now() - intervalSeconds * 500) + intervalSeconds * 1000;
    yield;
  }
}
