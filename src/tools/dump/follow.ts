import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../engine/base/errors.js';
import { isOutage, outageMillisMax } from '../connection/outage.js';
import type { BatchSink } from '../dump-format/document-batch.js';
import { Reporter, type ToolOptions } from '../reporter.js';
import type { OplogCapture } from './oplog-capture.js';

const pollMillis = 250;
const quietManifestMillis = 10_000;

/**
 * Appends the oplog to a published dump until `signal` aborts. `extend` makes what was appended part of the
 * dump. Each round is a query of its own, so following outlasts a restart or an election.
 */
export async function followOplog(
  capture: OplogCapture,
  sink: BatchSink,
  extend: (watchedUntil: Date) => Promise<void>,
  options: ToolOptions,
): Promise<void> {
  const { signal } = options;
  const reporter = new Reporter(options);
  const task = reporter.task('oplog', 'documents');
  let watchedUntil = new Date();
  let extended = { entries: capture.entries, at: watchedUntil };
  let isInOutage = false;
  while (!signal?.aborted) {
    const roundStart = new Date();
    try {
      for await (const batch of capture.readCommitted()) {
        await sink.write(batch);
        task.advance(batch.count);
      }
      watchedUntil = roundStart;
      isInOutage = false;
    } catch (error) {
      if (signal?.aborted) break;
      if (!isOutage(error) || Date.now() - watchedUntil.getTime() > outageMillisMax) throw error;
      if (!isInOutage) reporter.warning(`Cannot read the oplog, and trying again: ${messageOf(error)}`);
      isInOutage = true;
    }
    const isStale = watchedUntil.getTime() - extended.at.getTime() >= quietManifestMillis;
    if (capture.entries > extended.entries || isStale) {
      await extend(watchedUntil);
      extended = { entries: capture.entries, at: watchedUntil };
    }
    await sleep(pollMillis, undefined, { signal }).catch(() => {});
  }
  await extend(watchedUntil);
  task.finish(`followed until ${watchedUntil.toISOString()}`);
}
