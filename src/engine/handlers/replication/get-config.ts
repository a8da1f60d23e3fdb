import { onCluster } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';
import { replicaSetOf, replicaSetTraits } from './replica-set-command.js';

export const replSetGetConfig = defineCommand({
  name: 'replSetGetConfig',
  help: "Returns the set's configuration.",
  ...replicaSetTraits,
  fields: { replSetGetConfig: field.any, commitmentStatus: field.withDefault(field.flag, false) },
  privileges: () => [onCluster('replSetGetConfig')],
  async run({ commitmentStatus }, context) {
    const set = replicaSetOf(context);
    const { describeConfig } = await import('../../replication/config-document.js');
    const config = set.requireConfig();
    if (!commitmentStatus) return { config: describeConfig(config, 'users') };
    if (!set.replica.isWritable)
      throw new ServerError('NotWritablePrimary', 'commitmentStatus is only supported on primary');
    const isSettled = set.member.isConfigCommitted && !config.members.some(({ newlyAdded }) => newlyAdded);
    return { config: describeConfig(config, 'users'), commitmentStatus: isSettled };
  },
});
