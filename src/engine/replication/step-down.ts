import { ServerError } from '../base/errors.js';
import type { Operation } from '../execution/operation.js';
import { canBePrimary } from './protocol/config.js';
import type { HandOver } from './protocol/leadership.js';
import type { ReplicaSet } from './replica-set.js';

/** A member that is about to stop must not be elected again meanwhile. */
const stoppingFreezeMillis = 120_000;

export async function stepDown(set: ReplicaSet, operation: Operation, terms: HandOver): Promise<void> {
  const { phase } = set.node;
  if (phase === 'handingOver')
    throw new ServerError(
      'ConflictingOperationInProgress',
      'This node is already in the process of stepping down',
    );
  if (phase !== 'leading') throw new ServerError('NotWritablePrimary', "not primary so can't step down");
  if (await operation.waitFor(new Promise((done) => set.member.handOver({ ...terms, done })))) return;
  throw new ServerError(
    'ExceededTimeLimit',
    'No electable secondaries caught up. Please use the replSetStepDown command with the argument {force: true} to force node to step down.',
  );
}

/** Hands over before a stop, if this is the primary and another member could ever be. */
export async function stepDownToStop(
  set: ReplicaSet,
  operation: Operation,
  { force, timeoutMillis }: { readonly force: boolean; readonly timeoutMillis: number },
): Promise<void> {
  const { phase, config, self, peers } = set.node;
  if (phase !== 'leading' || !config?.members.some((member) => member !== self && canBePrimary(member)))
    return;
  if (force && ![...peers.values()].some(({ isUp, report }) => isUp && report?.isElectable)) return;
  await stepDown(set, operation, { catchUpMillis: timeoutMillis, freezeMillis: stoppingFreezeMillis, force });
}
