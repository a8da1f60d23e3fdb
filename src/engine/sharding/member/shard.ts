import { ServerError } from '../../base/errors.js';
import type { DataServices } from '../../execution/data-services.js';
import type { Operation } from '../../execution/operation.js';
import { awaitReplication } from '../../replication/quorum.js';
import type { ReplicaSet } from '../../replication/replica-set.js';
import type { ClusterLink } from '../cluster-link.js';
import type { Admissions } from './admissions.js';

/** The places in a migration at which a test can hold it. */
export type MigrationStep =
  'begun' | 'recipientReady' | 'cloned' | 'writesBlocked' | 'beforeCommit' | 'committed' | 'beforeCleanUp';

/** What a member has whether or not its set has been added to a cluster. */
export interface MemberParts {
  readonly data: DataServices;
  readonly set: ReplicaSet;
  /** Waits while a fail point holds this step. */
  reach(step: MigrationStep, operation: Operation): Promise<void>;
}

/** A member of a set that has been added to a cluster. */
export interface Shard extends MemberParts, ClusterLink {
  readonly name: string;
  readonly admissions: Admissions;
}

/** Waits until nothing that this member has written can be rolled back. */
export async function awaitMajority({ set }: MemberParts, operation: Operation): Promise<void> {
  const { newest: target, writableTerm: term } = set.replica.oplog;
  if (term === undefined) throw steppedDown();
  set.log.syncSoon();
  await awaitReplication(set, operation, { target, term, quorum: 'majority' });
}

export function steppedDown(): ServerError {
  return new ServerError(
    'InterruptedDueToReplStateChange',
    'This member is no longer the primary of its shard',
  );
}
