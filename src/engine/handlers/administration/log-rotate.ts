import { onCluster } from '../../auth/privilege.js';
import { messageOf, ServerError } from '../../base/errors.js';
import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';

export const logRotate = defineCommand({
  name: 'logRotate',
  help: 'Starts a new log file, as SIGUSR1 does.',
  fields: { logRotate: field.any },
  privileges: () => [onCluster('logRotate')],
  onSecondary: 'always',
  adminOnly: true,
  run({ logRotate: logType }, { server }) {
    if (typeof logType !== 'string') field.notNull(field.flag, "type 'string'").read(logType, 'logRotate');
    else if (logType !== 'server') {
      throw new ServerError('NoSuchKey', `Unknown log type for rotate: ${logType}`);
    }
    try {
      server.log.destination.rotate?.();
    } catch (error) {
      throw new ServerError('FileRenameFailed', `Log rotation failed: ${messageOf(error)}`);
    }
    return {};
  },
});
