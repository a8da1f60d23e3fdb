// What a member says of itself and of the others, in `hello` and in `replSetGetStatus`.
import { ServerError } from '../base/errors.js';
import { ObjectId } from '../bson/object-id.js';
import { double, Timestamp } from '../bson/scalars.js';
import { documentFromEntries, type Fields } from '../bson/writer.js';
import { dateOf, describeOpTime, type OpTime } from './op-time.js';
import {
  dataVotersOf,
  type MemberConfig,
  memberAt,
  type ReplicaSetConfig,
  voteMajority,
  votersOf,
  writeMajority,
} from './protocol/config.js';
import { memberStates, type Report } from './protocol/messages.js';
import type { ReplicaSet } from './replica-set.js';

const downState = 8;
const unknownState = 6;

export function describeRole(set: ReplicaSet): Fields {
  const { config, self, state, term } = set.node;
  if (!config || !self)
    return { secondary: false, info: 'Does not have a valid replica set config', isreplicaset: true };
  const { isWritable, commitPoint } = set.replica;
  const { applied } = set.log;
  const hostsWhere = (isListed: (member: MemberConfig) => boolean): string[] | undefined => {
    const listed = config.members.filter(
      (member) => !member.hidden && member.delaySeconds === 0 && isListed(member),
    );
    return listed.length > 0 ? listed.map(({ host }) => host) : undefined;
  };
  return {
    hosts: hostsWhere(({ priority }) => priority > 0),
    passives: hostsWhere(({ priority, arbiterOnly }) => priority === 0 && !arbiterOnly),
    arbiters: hostsWhere(({ arbiterOnly }) => arbiterOnly),
    setName: config.name,
    setVersion: config.version,
    secondary: state === 'SECONDARY' || (state === 'PRIMARY' && !isWritable),
    primary: set.primaryHost,
    arbiterOnly: self.arbiterOnly || undefined,
    passive: (self.priority === 0 && !self.arbiterOnly) || undefined,
    hidden: self.hidden || undefined,
    secondaryDelaySecs: self.delaySeconds || undefined,
    tags: self.tags.size > 0 ? documentFromEntries(self.tags) : undefined,
    me: self.host,
    electionId: state === 'PRIMARY' ? electionIdOf(term) : undefined,
    lastWrite: {
      opTime: describeOpTime(applied),
      lastWriteDate: dateOf(applied),
      majorityOpTime: describeOpTime(commitPoint.opTime),
      majorityWriteDate: dateOf(commitPoint.opTime),
    },
    configsvr: config.isConfigServer ? 2 : undefined,
  };
}

/** Drivers compare these to tell the present primary from a stale one. */
function electionIdOf(term: number): ObjectId {
  return new ObjectId(Buffer.from(`7fffffff${term.toString(16).padStart(16, '0')}`, 'hex'));
}

export function describeStatus(set: ReplicaSet, uptimeSeconds: number): Fields {
  const config = set.requireConfig();
  const { self, state, term, committed, syncSource } = set.node;
  if (!self) {
    const details = { state: memberStates.REMOVED, stateStr: 'REMOVED' };
    throw new ServerError(
      'InvalidReplicaSetConfig',
      'Our replica set config is invalid or we are not a member of it',
      details,
    );
  }
  const { applied, durable, initialSync } = set.log;
  const { lastCheckpoint } = set.replica.data.storage.timestamps;
  return {
    set: config.name,
    date: new Date(),
    myState: memberStates[state],
    term: BigInt(term),
    ...describeSyncSource(config, syncSource ?? ''),
    configsvr: config.isConfigServer || undefined,
    heartbeatIntervalMillis: BigInt(config.settings.heartbeatIntervalMillis),
    majorityVoteCount: voteMajority(config),
    writeMajorityCount: writeMajority(config),
    votingMembersCount: votersOf(config).length,
    writableVotingMembersCount: dataVotersOf(config).length,
    optimes: {
      lastCommittedOpTime: describeOpTime(committed),
      lastCommittedWallTime: dateOf(committed),
      readConcernMajorityOpTime: describeOpTime(set.replica.commitPoint.opTime),
      appliedOpTime: describeOpTime(applied),
      durableOpTime: describeOpTime(durable),
      lastAppliedWallTime: dateOf(applied),
      lastDurableWallTime: dateOf(durable),
    },
    lastStableRecoveryTimestamp:
      lastCheckpoint === undefined ? undefined : Timestamp.fromBigInt(lastCheckpoint),
    initialSyncStatus: initialSync?.describe(),
    members: config.members.map((member) => ({
      _id: member.id,
      name: member.host,
      ...(member === self ? describeSelf(set, uptimeSeconds) : describePeer(set, member)),
    })),
  };
}

function describeSelf(set: ReplicaSet, uptime: number): Fields {
  const { node, member, electedAt } = set;
  return {
    health: double(1),
    ...describeReport(set.requireConfig(), node.report(), uptime),
    infoMessage: member.follower.trouble ?? '',
    electionDate: node.isPrimary ? electedAt : undefined,
    self: true,
    lastHeartbeatMessage: '',
  };
}

function describePeer(set: ReplicaSet, { host }: MemberConfig): Fields {
  const {
    report,
    upSince,
    answeredAt = -Infinity,
    heardAt = -Infinity,
    failure,
    pingMillis = 0,
  } = set.node.peers.get(host) ?? {};
  const now = performance.now();
  const dateAt = (millis: number): Date =>
    new Date(Number.isFinite(millis) ? Date.now() - Math.round(now - millis) : 0);
  const down = failure
    ? { state: downState, stateStr: '(not reachable/healthy)' }
    : { state: unknownState, stateStr: 'UNKNOWN' };
  return {
    health: double(upSince === undefined ? 0 : 1),
    ...(report && describeReport(set.requireConfig(), report, Math.floor((now - (upSince ?? now)) / 1000))),
    ...(upSince === undefined && down),
    lastHeartbeat: dateAt(answeredAt),
    lastHeartbeatRecv: dateAt(heardAt),
    pingMs: BigInt(Math.round(pingMillis)),
    lastHeartbeatMessage: failure ?? '',
  };
}

function describeReport(config: ReplicaSetConfig, report: Report, uptime: number): Fields {
  const position = (name: string, opTime: OpTime): Fields =>
    report.state === 'ARBITER' ? {} : { [name]: describeOpTime(opTime), [`${name}Date`]: dateOf(opTime) };
  return {
    state: memberStates[report.state],
    stateStr: report.state,
    uptime,
    ...position('optime', report.applied),
    ...position('optimeDurable', report.durable),
    ...describeSyncSource(config, report.syncSource),
    configVersion: report.config.version,
    configTerm: report.config.term,
  };
}

function describeSyncSource(config: ReplicaSetConfig, host: string): Fields {
  return { syncSourceHost: host, syncSourceId: memberAt(config, host)?.id ?? -1 };
}
