import { onCluster } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';
import { replicaSetOf, replicaSetTraits } from './replica-set-command.js';

export const replSetFreeze = defineCommand({
  name: 'replSetFreeze',
  help: 'Keeps this member from standing for election for so many seconds. Zero ends that.',
  ...replicaSetTraits,
  fields: { replSetFreeze: field.integer(0) },
  privileges: () => [onCluster('replSetStateChange')],
  run({ replSetFreeze: seconds }, context) {
    const set = replicaSetOf(context);
    set.requireConfig();
    if (set.node.phase !== 'follower')
      throw new ServerError('NotSecondary', 'cannot freeze node when primary or running for election');
    set.member.freeze(seconds * 1000);
    return { info: seconds === 0 ? 'unfreezing' : undefined };
  },
});
