import type { ChangeSource } from '../replication/change-streams/event-document.js';
import type { ReplicaSet } from '../replication/replica-set.js';
import type { Participant } from '../sessions/participant.js';
import type { Cluster } from '../sharding/cluster.js';
import type { ShardMember } from '../sharding/member/shard-member.js';
import type { Topology } from './topology.js';

/** The services that come with a server's role. */
export interface RoleServices {
  readonly topology: Topology;
  /** Present under `--replSet`. */
  readonly replicaSet?: ReplicaSet;
  /** Transactions and change streams need an oplog, so only a replica set member has these. */
  readonly participant?: Participant;
  readonly changeSource?: ChangeSource;
  readonly clusterRole?: 'shardsvr' | 'configsvr' | undefined;
  /** Present under `--shardsvr`. */
  readonly shard?: ShardMember;
  /** Present on a router. */
  readonly cluster?: Cluster;
}
