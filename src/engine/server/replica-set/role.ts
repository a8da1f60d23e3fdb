import { setImmediate as nextTurn } from 'node:timers/promises';
import { ServerError } from '../../base/errors.js';
import { OperatorError } from '../../base/exit-codes.js';
import { field } from '../../bson/shape.js';
import { Operation } from '../../execution/operation.js';
import type { CoreServices } from '../../handlers/services.js';
import { TopologyVersion } from '../../handlers/topology.js';
import { ReplicaSet } from '../../replication/replica-set.js';
import { readSavedState } from '../../replication/saved-state.js';
import { describeRole } from '../../replication/status.js';
import { stepDownToStop } from '../../replication/step-down.js';
import type { Role, RoleFoundation } from '../role.js';
import { MemberSessions } from '../sessions/member-sessions.js';
import { admitNumbered } from '../sessions/transaction-steps.js';
import { clusterTimeStep } from './cluster-time.js';
import { ownAddress } from './own-address.js';
import { primaryCheckStep } from './primary-check.js';
import { readConcernStep } from './read-concern.js';
import { acceptRepair, checkSavedState, join, newOplogBytes } from './start-up.js';
import { writeConcernStep } from './write-concern.js';

/** How long a primary that is told to stop by a signal waits for a successor to catch up. */
const retiringMillis = 2000;

export function replicaSetRole({ core, settings, security }: RoleFoundation, name: string): Role {
  const { data, identity } = core;
  if (!/^[^/\s]+$/.test(name))
    throw new OperatorError('usage', '--replSet needs a name without spaces or slashes.');
  if (!settings.journal) throw new OperatorError('usage', '--replSet needs the journal: remove --nojournal.');
  if (security.access.isEnforced && !security.hasMemberLogin)
    throw new OperatorError(
      'usage',
      '--auth with --replSet needs --keyFile or --clusterAuthMode x509, so that members can log in to each other.',
    );
  const saved = readSavedState(data);
  checkSavedState(core, name, saved);
  const version = new TopologyVersion();
  const set = new ReplicaSet(data, saved, {
    name,
    dbpath: identity.dbpath,
    ...ownAddress(settings, identity.port),
    memberOptions: () => security.memberOptions(),
    newOplogBytes: () => newOplogBytes(core, settings),
    interruptClients: () => {
      sessions.pruner.interrupt();
      return interruptClients(core);
    },
    onTopologyChange: () => version.advance(),
    onInitiated: () => acceptRepair(core),
  });
  const { replica } = set;
  replica.retentionHours = settings.oplogMinRetentionHours ?? 0;
  expose(core, set, version);
  replica.subscribe((event) => event === 'reload' && security.access.accounts.invalidate());
  const isSteady = (): boolean => set.node.state === 'PRIMARY' || set.node.state === 'SECONDARY';
  const sessions = new MemberSessions(core, replica, isSteady);

  return {
    services: {
      ...sessions.services,
      replicaSet: set,
      topology: {
        version,
        get isWritablePrimary() {
          return replica.isWritable;
        },
        get isReadable() {
          return isSteady();
        },
        describe: () => describeRole(set),
        prepareToStop: (operation, options) => stepDownToStop(set, operation, options),
      },
    },
    steps: [
      clusterTimeStep(replica),
      admitNumbered,
      primaryCheckStep(set),
      writeConcernStep(set),
      readConcernStep(set),
      sessions.run,
    ],
    // The library initiates unless told not to. A process is a member to be, as with MongoDB.
    start: () => join(set, saved, settings.initiate ?? identity.argv.length === 0),
    retire: () =>
      stepDownToStop(set, new Operation(data.storage.latest), { force: true, timeoutMillis: retiringMillis }),
    stop: () => sessions.close().finally(() => set.close()),
  };
}

function expose(
  { statusSections, parameters }: CoreServices,
  set: ReplicaSet,
  version: TopologyVersion,
): void {
  const { replica, log } = set;
  statusSections.set('repl', () => ({
    topologyVersion: version.describe(),
    isWritablePrimary: replica.isWritable,
    ...describeRole(set),
    rbid: log.rollbackId,
  }));
  statusSections.set('opcountersRepl', () => {
    const { i, u, d, c } = log.applier.counts;
    return {
      insert: BigInt(i),
      query: 0n,
      update: BigInt(u),
      delete: BigInt(d),
      getmore: 0n,
      command: BigInt(c),
    };
  });
  parameters.bind(
    'minSnapshotHistoryWindowInSeconds',
    field.integer(0),
    replica.commitPoint,
    'historySeconds',
  );
}

/** Other members' messages, and the `hello` that tells drivers of the change, touch no data and go on. */
async function interruptClients({ clients, data }: CoreServices): Promise<void> {
  const reason = new ServerError(
    'InterruptedDueToReplStateChange',
    'operation was interrupted by a rollback',
  );
  const doomed = [...clients].flatMap((client) => {
    const { active } = client;
    const name = active?.describe().command.firstName ?? '';
    return active && !/^(hello|ismaster|replSet)/i.test(name) ? { client, active } : [];
  });
  for (const { active } of doomed) active.operation.kill(reason);
  data.cursors.killWhere(() => true);
  while (doomed.some(({ client, active }) => client.active === active)) await nextTurn();
}
