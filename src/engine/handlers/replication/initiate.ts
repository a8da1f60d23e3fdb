import { onCluster } from '../../auth/privilege.js';
import { BsonDocument } from '../../bson/document.js';
import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';
import { replicaSetOf, replicaSetTraits } from './replica-set-command.js';

export const replSetInitiate = defineCommand({
  name: 'replSetInitiate',
  help: 'Founds a replica set, of the given members or of this one alone.',
  ...replicaSetTraits,
  fields: { replSetInitiate: field.any },
  privileges: () => [onCluster('replSetConfigure')],
  async run({ replSetInitiate: given }, context) {
    const set = replicaSetOf(context);
    const { initiate } = await import('../../replication/reconfiguration.js');
    const config = given instanceof BsonDocument && !given.isEmpty ? given : undefined;
    await initiate(set, context.operation, config);
    if (config) return {};
    return {
      info2: 'no configuration specified. Using a default configuration for the set',
      me: set.options.defaultHost,
    };
  },
});
