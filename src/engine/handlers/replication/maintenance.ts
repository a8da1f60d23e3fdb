import { onCluster } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';
import { replicaSetOf, replicaSetTraits } from './replica-set-command.js';

export const replSetMaintenance = defineCommand({
  name: 'replSetMaintenance',
  help: 'Puts a secondary in the state RECOVERING, where it replicates but serves no reads, or takes it out.',
  ...replicaSetTraits,
  fields: { replSetMaintenance: field.flag },
  privileges: () => [onCluster('replSetStateChange')],
  run({ replSetMaintenance: isOn }, context) {
    const { node, member } = replicaSetOf(context);
    if (node.phase !== 'follower' || (node.state !== 'SECONDARY' && node.state !== 'RECOVERING'))
      throw new ServerError('NotSecondary', 'only a secondary can change its maintenance mode');
    if (!isOn && !node.isInMaintenance)
      throw new ServerError('OperationFailed', 'already out of maintenance mode');
    node.isInMaintenance = isOn;
    member.progress();
    return {};
  },
});
