import { onCluster } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';
import { replicaSetOf, replicaSetTraits } from './replica-set-command.js';

const megabyte = 2 ** 20;

export const replSetResizeOplog = defineCommand({
  name: 'replSetResizeOplog',
  help: "Changes the size in megabytes, or the minimum retention, of this member's oplog.",
  ...replicaSetTraits,
  fields: {
    replSetResizeOplog: field.any,
    size: field.optional(field.integer(1, limits.cappedBytesMax / megabyte)),
    minRetentionHours: field.optional(field.number),
  },
  privileges: () => [onCluster('replSetResizeOplog')],
  async run({ size, minRetentionHours }, context) {
    const { replica } = replicaSetOf(context);
    if (!replica.oplog.collection) throw new ServerError('NamespaceNotFound', 'oplog does not exist');
    if (size === undefined && minRetentionHours === undefined)
      throw new ServerError('InvalidOptions', 'Give size, minRetentionHours or both');
    if (minRetentionHours !== undefined && !(minRetentionHours >= 0 && Number.isFinite(minRetentionHours)))
      throw new ServerError('BadValue', 'minRetentionHours must be zero or more');
    if (size !== undefined) replica.oplog.setSize(size * megabyte);
    replica.retentionHours = minRetentionHours ?? replica.retentionHours;
    await replica.data.storage.synced();
    return {};
  },
});
