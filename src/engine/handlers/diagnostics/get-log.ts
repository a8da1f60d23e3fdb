import { onCluster } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { field } from '../../bson/shape.js';
import { formatLogLine } from '../../execution/monitoring/log-line.js';
import { defineCommand } from '../command.js';

export const getLog = defineCommand({
  name: 'getLog',
  help: "Gives the latest log lines: 'global' or 'startupWarnings'.",
  fields: { getLog: field.string },
  privileges: () => [onCluster('getLog')],
  onSecondary: 'always',
  adminOnly: true,
  run({ getLog: name }, { server: { log } }) {
    if (name === '*') return { names: ['global', 'startupWarnings'] };
    if (name === 'global')
      return { totalLinesWritten: log.entriesWritten, log: log.recent.map(formatLogLine) };
    if (name !== 'startupWarnings') throw new ServerError('OperationFailed', `No log named '${name}'`);
    return { totalLinesWritten: log.startupWarnings.length, log: log.startupWarnings.map(formatLogLine) };
  },
});
