import { Reporter } from '../reporter.js';
import { stop } from '../stop/stop.js';
import { type ClusterOptions, directoryOf, requireLayout, serversOf } from './layout.js';
import { holderOf } from './processes.js';
import { stopRouter } from './router.js';

export interface ClusterDownResult {
  /** How many servers were running. */
  readonly stopped: number;
}

/** Stops every server of a local cluster. The data stays, and `clusterUp` starts them again. */
export async function clusterDown(options: ClusterOptions): Promise<ClusterDownResult> {
  const directory = directoryOf(options);
  const { sets, router } = requireLayout(directory);
  const running = sets.flatMap((set) => serversOf(directory, set)).filter(holderOf);
  const hadRouter = router !== undefined && (await stopRouter(router.port, options));
  const reporter = new Reporter(options);
  const outcomes = await Promise.allSettled(
    running.map(async ({ dbpath }) => {
      await stop({ dbpath, force: true, signal: options.signal });
      reporter.debug(`Stopped the server of ${dbpath}.`);
    }),
  );
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  return { stopped: running.length + (hadRouter ? 1 : 0) };
}
