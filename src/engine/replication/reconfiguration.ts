// Founding a set and changing it: the checks that an operator's configuration must pass first.
import type { ErrorCodeName } from '../base/error-codes.js';
import { hasErrorCode, messageOf, ServerError } from '../base/errors.js';
import type { BsonDocument } from '../bson/document.js';
import { ObjectId } from '../bson/object-id.js';
import { toDocument } from '../bson/writer.js';
import type { Operation } from '../execution/operation.js';
import { parseConfig } from './config-document.js';
import {
  type ConfigStamp,
  canBePrimary,
  forcedTerm,
  hasVoteMajority,
  memberAt,
  type ReplicaSetConfig,
  votingChanges,
} from './protocol/config.js';
import type { ReplicaSet } from './replica-set.js';

const probeMillis = 10_000;
/** How long `replSetInitiate` tries for an election of its own, before it leaves that to the timeouts. */
const foundingMillis = 2000;
/** A forced version leaps by this much or more, past any that the cut-off part of the set may have reached. */
const forcedVersionLeap = 10_000;

/** What a server says when asked whether it could be a member. */
interface Probe {
  readonly host: string;
  readonly isSelf: boolean;
  readonly setId?: string;
  readonly hasData?: boolean;
  readonly failure?: unknown;
}

/** The last configuration that an operator issued on each member. */
const issued = new WeakMap<ReplicaSet, ConfigStamp>();
const busy = new WeakSet<ReplicaSet>();

async function probe(
  set: ReplicaSet,
  host: string,
  deadline = performance.now() + probeMillis,
): Promise<Probe> {
  if (set.options.isSelf(host)) return { host, isSelf: true };
  try {
    const reply = await set.connections.command(host, { replSetProbe: set.options.name }, probeMillis);
    const setId = reply.get('setId') as string | undefined;
    return {
      host,
      isSelf: reply.get('instance') === set.instance,
      setId,
      hasData: reply.get('hasData') === true,
    };
  } catch (failure) {
    // The driver gives up early on a server that is only slow. One that refuses has another message.
    const isSlow = messageOf(failure).startsWith('Server selection timed out');
    if (isSlow && performance.now() < deadline) return probe(set, host, deadline);
    return { host, isSelf: false, failure };
  }
}

/** This server's name in `config`. It asks the members only if it cannot tell by itself. */
export async function findSelf(set: ReplicaSet, { members }: ReplicaSetConfig): Promise<string | undefined> {
  const obvious = members.find(({ host }) => set.options.isSelf(host));
  if (obvious) return obvious.host;
  return (await Promise.all(members.map(({ host }) => probe(set, host)))).find(({ isSelf }) => isSelf)?.host;
}

function selfAmong(probes: readonly Probe[], { name }: ReplicaSetConfig, code: ErrorCodeName): string {
  const [self, twin] = probes.filter(({ isSelf }) => isSelf);
  if (twin)
    throw new ServerError('InvalidReplicaSetConfig', `Both ${self.host} and ${twin.host} are this server`);
  if (!self)
    throw new ServerError(code, `No host described in the new configuration for ${name} maps to this node`);
  return self.host;
}

function incompatible(message: string): ServerError {
  return new ServerError('NewReplicaSetConfigurationIncompatible', message);
}

function parseFor(set: ReplicaSet, document: BsonDocument): ReplicaSetConfig {
  const config = parseConfig(document.detach());
  if (config.members.some(({ newlyAdded }) => newlyAdded))
    throw new ServerError('InvalidReplicaSetConfig', 'newlyAdded is set by the server, and cannot be given');
  if (config.name === set.options.name) return config;
  const message = `The configuration is for the set ${config.name}, but this server was started with --replSet ${set.options.name}`;
  throw new ServerError('InvalidReplicaSetConfig', message);
}

async function exclusively(set: ReplicaSet, work: () => Promise<void>): Promise<void> {
  if (busy.has(set))
    throw new ServerError('ConfigurationInProgress', 'Another configuration change is under way');
  busy.add(set);
  await work().finally(() => busy.delete(set));
}

/** Without a document, makes a set of this member alone. */
export function initiate(set: ReplicaSet, operation: Operation, document?: BsonDocument): Promise<void> {
  const { node, member, options, changed } = set;
  const refuseIfInitiated = (): void => {
    if (node.config) throw new ServerError('AlreadyInitialized', 'already initialized');
  };
  return exclusively(set, async () => {
    refuseIfInitiated();
    const given = parseFor(
      set,
      document ?? toDocument({ _id: options.name, members: [{ _id: 0, host: options.defaultHost }] }),
    );
    if (given.version !== 1)
      throw new ServerError('InvalidReplicaSetConfig', 'A first configuration must have version 1');
    const config = { ...given, term: node.term, setId: ObjectId.generate().bytes.toString('hex') };
    const probes = await operation.waitFor(Promise.all(config.members.map(({ host }) => probe(set, host))));
    const selfHost = selfAmong(probes, config, 'InvalidReplicaSetConfig');
    requireElectable(config, selfHost, 'InvalidReplicaSetConfig');
    for (const each of probes) if (!each.isSelf) requireBlank(each);
    refuseIfInitiated();

    await set.log.found();
    options.onInitiated();
    member.install(config, selfHost);
    const isKnown = (): boolean =>
      hasVoteMajority(config, ({ host }) => !node.peers.get(host)?.lacks(config));
    await changed.until(operation, () => node.isSaved);
    if (await changed.until(operation, isKnown, foundingMillis)) member.stepUp();
    await changed.until(operation, () => node.phase === 'leading' || node.phase === 'follower');
  });
}

function requireBlank({ host, failure, setId, hasData }: Probe): void {
  if (failure !== undefined) {
    const message = `replSetInitiate quorum check failed because not all proposed set members responded affirmatively: ${host} failed with ${messageOf(failure)}`;
    throw new ServerError('NodeNotFound', message);
  }
  if (setId !== undefined) throw incompatible(`${host} is already a member of a set`);
  if (hasData)
    throw new ServerError('CannotInitializeNodeWithData', `'${host}' has data already, cannot initiate set.`);
}

function requireElectable(config: ReplicaSetConfig, selfHost: string, code: ErrorCodeName): void {
  const self = memberAt(config, selfHost);
  if (!self || !canBePrimary(self))
    throw new ServerError(code, `This node, ${selfHost}, is not electable under the new configuration`);
}

export function reconfigure(
  set: ReplicaSet,
  operation: Operation,
  document: BsonDocument,
  force: boolean,
): Promise<void> {
  const { node, member, changed } = set;
  const requirePrimary = (): void => {
    if (force || node.phase === 'leading') return;
    const message = `New config is rejected :: caused by :: replSetReconfig should only be run on a writable PRIMARY. Current state ${node.state}; use the "force" argument to override`;
    throw new ServerError('NotWritablePrimary', message);
  };
  const settled = (): Promise<boolean> =>
    changed.until(operation, () =>
      force ? node.isSaved : member.isConfigCommitted || node.phase !== 'leading',
    );
  return exclusively(set, async () => {
    set.requireConfig();
    requirePrimary();
    const given = parseFor(set, document);
    successorOf(set, given, force);
    const selfHost = await operation.waitFor(checkQuorum(set, given, force));
    if (!force) requireElectable(given, selfHost, 'NodeNotElectable');
    if (force) member.install(successorOf(set, given, force), selfHost);
    else {
      do {
        await settled();
        requirePrimary();
      } while (!member.isConfigCommitted);
      if (member.reconfigure(successorOf(set, given, force), selfHost)) throw tooManyVotingChanges();
    }
    issued.set(set, set.requireConfig());
    await settled();
  });
}

function tooManyVotingChanges(): ServerError {
  return incompatible('Non force replica set reconfig can only add or remove at most 1 voting member');
}

/** Checks `given` against the present configuration, and fills in what the server decides. */
function successorOf(set: ReplicaSet, given: ReplicaSetConfig, force: boolean): ReplicaSetConfig {
  const current = set.requireConfig();
  const { setId } = current;
  if (given.setId !== '' && given.setId !== setId)
    throw incompatible('settings.replicaSetId cannot be changed');
  if (given.isConfigServer !== current.isConfigServer) throw incompatible('configsvr cannot be changed');
  for (const { id, host, arbiterOnly } of given.members) {
    const old = memberAt(current, host);
    if (old && old.id !== id) throw incompatible(`${host} has the _id ${old.id}, which cannot be changed`);
    if (old && old.arbiterOnly !== arbiterOnly)
      throw incompatible(`arbiterOnly cannot be changed on ${host}: remove the member and add it again`);
  }
  if (force) {
    const version =
      Math.max(given.version, current.version) + Math.floor(forcedVersionLeap * (1 + Math.random() * 9));
    return { ...given, setId, version, term: forcedTerm };
  }
  // Giving a new member its vote raises the version, which need not fail a change that was read before that.
  const last = issued.get(set);
  const { version: floor } = last?.term === current.term ? last : current;
  if (given.version <= floor)
    throw incompatible(
      `New replica set configuration version must be greater than old, but ${given.version} is not greater than ${current.version}`,
    );
  const settledMembers = current.members.map((member) => ({ ...member, newlyAdded: false }));
  if (votingChanges({ ...current, members: settledMembers }, given) > 1) throw tooManyVotingChanges();
  const members = given.members.map((member) => {
    const isNew = current.members.find(({ id }) => id === member.id)?.newlyAdded ?? true;
    return { ...member, newlyAdded: isNew && member.votes > 0 && !member.arbiterOnly };
  });
  return { ...given, setId, members, version: Math.max(given.version, current.version + 1) };
}

/** Returns this server's name in `config`. Members that it knows already are not asked. */
async function checkQuorum(set: ReplicaSet, config: ReplicaSetConfig, force: boolean): Promise<string> {
  const { self, peers } = set.node;
  const probes = await Promise.all(
    config.members.map(({ host }): Probe | Promise<Probe> => {
      const peer = self && peers.get(host);
      if (!peer && host !== self?.host) return probe(set, host);
      return {
        host,
        isSelf: !peer,
        failure: peer && !peer.isUp ? (peer.failure ?? 'no answer yet') : undefined,
      };
    }),
  );
  const selfHost = selfAmong(probes, config, 'NodeNotFound');
  for (const { host, failure, setId } of probes) {
    if (hasErrorCode(failure, 'NewReplicaSetConfigurationIncompatible'))
      throw incompatible(`${host}: ${failure.message}`);
    if (setId !== undefined && setId !== set.node.config?.setId)
      throw incompatible(
        `${host} belongs to another set of the same name. Start it empty, without initiating it.`,
      );
  }
  const failed = probes.filter(({ failure }) => failure !== undefined);
  if (force || hasVoteMajority(config, (member) => !failed.some(({ host }) => host === member.host)))
    return selfHost;
  const failures = failed.map(({ host, failure }) => `${host} failed with ${messageOf(failure)}`).join(', ');
  throw new ServerError(
    'NodeNotFound',
    `Quorum check failed because not enough voting nodes responded: ${failures}`,
  );
}
