import type { Document } from 'mongodb';
import { type CollectionUsage, usageBetween } from '../top/usage.js';
import type { WatchedHost } from './watched-host.js';

export interface RunningOperation {
  readonly opid: number | string;
  readonly op: string;
  readonly namespace: string;
  readonly seconds: number;
  readonly plan: string | undefined;
}

/** A list is absent when the server did not give it, as when the user lacks the privilege. */
export interface Activity {
  readonly host: string;
  readonly collections: readonly CollectionUsage[] | undefined;
  readonly operations: readonly RunningOperation[] | undefined;
}

/** Heartbeats and this very question are always running, and say nothing. */
const worthShowing = {
  active: true,
  connectionId: { $exists: true },
  'command.maxAwaitTimeMS': { $exists: false },
  'command.currentOp': { $exists: false },
};

export class ActivityReader {
  #totals: Document | undefined;

  async read(host: WatchedHost, timeoutMS: number): Promise<Activity> {
    const ask = async (command: Document): Promise<Document> =>
      (await host.deployment()).client.db('admin').command(command, { timeoutMS });
    const before = this.#totals;
    this.#totals = (await ask({ top: 1 }).catch(() => undefined))?.totals;
    const running: Document[] | undefined = (
      await ask({ currentOp: 1, ...worthShowing }).catch(() => undefined)
    )?.inprog;
    return {
      host: host.host,
      collections: this.#totals && usageBetween(before ?? {}, this.#totals),
      operations: running
        ?.map(({ opid, op, ns, microsecs_running: micros = 0, planSummary }) => ({
          opid,
          op,
          namespace: ns,
          seconds: micros / 1e6,
          plan: planSummary,
        }))
        .sort((left, right) => right.seconds - left.seconds),
    };
  }
}
