import { ServerError } from '../../base/errors.js';
import type { ReplicaSet } from '../../replication/replica-set.js';
import type { Call, DispatchStep } from '../dispatch/call.js';

/** Refuses what this member cannot do in its present state, with the errors that send a driver to the primary. */
export function primaryCheckStep(set: ReplicaSet): DispatchStep {
  return (call, proceed) => {
    const refusal = set.replica.isWritable ? undefined : refusalOf(set, call);
    if (!refusal) return proceed();
    call.replyFields.topologyVersion = call.server.topology.version.describe();
    throw refusal;
  };
}

function refusalOf(
  { node: { state } }: ReplicaSet,
  { command, invocation: { request } }: Call,
): ServerError | undefined {
  const needsPrimary = command.onSecondary === 'never' || request.autocommit !== undefined;
  if (!needsPrimary && command.onSecondary === 'always') return undefined;
  // Each member has a `local` database of its own.
  if (request.$db === 'local' && request.autocommit === undefined && state !== 'ROLLBACK') return undefined;
  if (needsPrimary) return new ServerError('NotWritablePrimary', 'not primary');
  if (state === 'PRIMARY') return undefined;
  if (state !== 'SECONDARY')
    return new ServerError('NotPrimaryOrSecondary', 'node is not in primary or recovering state');
  if ((request.$readPreference?.get('mode') ?? 'primary') !== 'primary') return undefined;
  return new ServerError('NotPrimaryNoSecondaryOk', 'not primary and secondaryOk=false');
}
