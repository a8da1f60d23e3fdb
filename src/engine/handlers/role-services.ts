import type { ChangeSource } from '../replication/change-streams/event-document.js';
import type { ReplicaSet } from '../replication/replica-set.js';
import type { Participant } from '../sessions/participant.js';
import type { Topology } from './topology.js';

/** The services that come with a server's role. */
export interface RoleServices {
  readonly topology: Topology;
  /** Present under `--replSet`. */
  readonly replicaSet?: ReplicaSet;
  /** Transactions and change streams need an oplog, so only a replica set member has these. */
  readonly participant?: Participant;
  readonly changeSource?: ChangeSource;
}
