import { compareOpTimes, noOpTime, type OpTime } from '../op-time.js';
import { compareConfigs, noConfig, type ReplicaSetConfig } from './config.js';
import type { Cancel } from './environment.js';
import type { Report } from './messages.js';

/** What one member knows of another. Times are on the environment's clock. */
export class Peer {
  report: Report | undefined;
  /** When it last sent anything, and when it last answered. */
  heardAt = -Infinity;
  answeredAt = -Infinity;
  /** Since when it has been answering. Undefined while it is not. */
  upSince: number | undefined;
  failure: string | undefined;
  pingMillis = 0;
  /** It is not used as a sync source before this time. */
  shunnedUntil = -Infinity;
  /** The heartbeat that is under way, whether another must follow it at once, and the timer of the next. */
  heartbeat: 'idle' | 'sent' | 'overdue' = 'idle';
  cancelHeartbeat: Cancel | undefined;

  constructor(readonly host: string) {}

  get isUp(): boolean {
    return this.upSince !== undefined;
  }

  get applied(): OpTime {
    return this.report?.applied ?? noOpTime;
  }

  /** Says whether the report is news, and not one that the network has held back. */
  hear(report: Report, now: number): boolean {
    const last = this.report;
    if (last?.instance === report.instance && last.sequence >= report.sequence) return false;
    this.report = report;
    this.heardAt = now;
    return true;
  }

  lacks(config: ReplicaSetConfig): boolean {
    return this.report?.host !== this.host || compareConfigs(this.report.config ?? noConfig, config) < 0;
  }
}

export function freshest(peers: readonly Peer[]): Peer | undefined {
  return peers.toSorted((left, right) => compareOpTimes(right.applied, left.applied))[0];
}
