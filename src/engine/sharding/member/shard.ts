import type { DataServices } from '../../execution/data-services.js';
import type { Operation } from '../../execution/operation.js';
import type { Replica } from '../../replication/replica.js';
import type { ClusterLink } from '../cluster-link.js';
import type { Admissions } from './admissions.js';

/** The places in a migration at which a test can hold it. */
export type MigrationStep =
  'begun' | 'recipientReady' | 'cloned' | 'writesBlocked' | 'beforeCommit' | 'committed' | 'beforeCleanUp';

/** What a member has whether or not its set has been added to a cluster. */
export interface MemberParts {
  readonly data: DataServices;
  readonly replica: Replica;
  /** Waits while a fail point holds this step. */
  reach(step: MigrationStep, operation: Operation): Promise<void>;
}

/** A member of a set that has been added to a cluster. */
export interface Shard extends MemberParts, ClusterLink {
  readonly name: string;
  readonly admissions: Admissions;
}

/** Waits until nothing that this member has written can be rolled back. */
export function awaitMajority({ replica }: MemberParts, operation: Operation): Promise<void> {
  return replica.commitPoint.reach(replica.oplog.newest.timestamp, operation);
}
