import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { Fields } from '../../bson/writer.js';
import type { Operation } from '../../execution/operation.js';
import { isStopped, setBalancerStopped, settingOf } from '../admin/settings.js';
import type { Lease } from '../catalog/catalog-store.js';
import { records } from '../catalog/records.js';
import type { ClusterLink } from '../cluster-link.js';
import { firstViolation, runRound } from './round.js';

const leaseSeconds = 15;
const releaseMillisMax = 1000;
const pollMillis = 50;

/**
 * Every router has one, and the one that holds the lease runs rounds. The lease only saves work: each split and
 * each migration is a compare-and-swap of its own, so two balancers at once would do no harm.
 */
export class Balancer {
  /** The pause after a round that moved nothing. */
  intervalMillis = 5000;

  readonly #cluster: ClusterLink;
  readonly #log: Log;
  readonly #lease: Lease;
  #timer: NodeJS.Timeout | undefined;
  #round: Promise<void> | undefined;
  #isWanted = false;
  #isClosed = false;
  #roundCount = 0n;

  constructor(cluster: ClusterLink, log: Log) {
    this.#cluster = cluster;
    this.#log = log;
    this.#lease = cluster.catalog.store.lease('balancer', leaseSeconds);
  }

  /** Has a round run now, or after the one that is running. */
  wake(): void {
    this.#isWanted = true;
    if (this.#round || this.#isClosed) return;
    clearTimeout(this.#timer);
    this.#round = this.#runWhileWanted().finally(() => {
      this.#round = undefined;
      if (!this.#isClosed) this.#timer = setTimeout(() => this.wake(), this.intervalMillis).unref();
    });
  }

  async start(): Promise<void> {
    await setBalancerStopped(this.#cluster.catalog, false);
    this.wake();
  }

  /** Stops balancing in the whole cluster, and waits for the migrations that are under way. */
  async stop(operation: Operation): Promise<void> {
    await setBalancerStopped(this.#cluster.catalog, true);
    if (this.#round) await operation.waitFor(this.#round);
    while (await this.#isMigrating()) await operation.waitFor(sleep(pollMillis));
  }

  async status(): Promise<Fields> {
    const mode = isStopped(await settingOf(this.#cluster.catalog, 'balancer')) ? 'off' : 'full';
    return { mode, inBalancerRound: await this.#isMigrating(), numBalancerRounds: this.#roundCount };
  }

  async collectionStatus(name: string): Promise<Fields> {
    const { catalog } = this.#cluster;
    const firstComplianceViolation = await firstViolation(catalog, name);
    const chunkSize = (await settingOf(catalog, 'chunksize')).value;
    return { chunkSize, balancerCompliant: !firstComplianceViolation, firstComplianceViolation };
  }

  /** A lease that cannot be given back in time lapses by itself. Closing the link ends a running round. */
  async close(): Promise<void> {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    await Promise.race([
      this.#lease.release().catch(() => {}),
      sleep(releaseMillisMax, undefined, { ref: false }),
    ]);
  }

  async #isMigrating(): Promise<boolean> {
    return (await this.#cluster.catalog.list(records.migrations)).length > 0;
  }

  async #runWhileWanted(): Promise<void> {
    const renewal = setInterval(() => this.#lease.hold().catch(() => {}), (leaseSeconds * 1000) / 3).unref();
    try {
      while (this.#isWanted && !this.#isClosed) {
        this.#isWanted = false;
        if (!(await this.#lease.hold())) return;
        if (await runRound(this.#cluster, (ns, error) => this.#logFailure(ns, error))) this.#isWanted = true;
        this.#roundCount++;
      }
    } catch (error) {
      this.#logFailure(undefined, error);
    } finally {
      clearInterval(renewal);
    }
  }

  #logFailure(namespace: string | undefined, error: unknown): void {
    if (this.#isClosed) return;
    const entry = { severity: 'W', component: 'sharding', id: 21865, context: 'Balancer' } as const;
    this.#log.write({
      ...entry,
      message: 'Error while balancing',
      attributes: { namespace, error: messageOf(error) },
    });
  }
}
