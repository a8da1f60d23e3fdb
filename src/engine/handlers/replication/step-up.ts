import { onCluster } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';
import { replicaSetOf, replicaSetTraits } from './replica-set-command.js';

export const replSetStepUp = defineCommand({
  name: 'replSetStepUp',
  help: 'Makes this member stand for election now.',
  ...replicaSetTraits,
  fields: { replSetStepUp: field.any },
  privileges: () => [onCluster('replSetStateChange')],
  async run(_request, context) {
    const { member, node, changed } = replicaSetOf(context);
    member.stepUp();
    await changed.until(context.operation, () => node.phase !== 'candidate' && node.phase !== 'catchingUp');
    if (!node.isPrimary) throw new ServerError('CommandFailed', 'Election failed.');
    return {};
  },
});
