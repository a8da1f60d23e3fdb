import { onCluster } from '../../auth/privilege.js';
import { defineCommand } from '../command.js';
import { userNames } from './session-fields.js';

export const killAllSessions = defineCommand({
  name: 'killAllSessions',
  help: 'Interrupts the sessions of the given users, or of all.',
  onSecondary: 'always',
  fields: { killAllSessions: userNames },
  privileges: () => [onCluster('killAnySession')],
  run({ killAllSessions: names }, { server: { sessions }, operation }) {
    const doomed = sessions
      .list()
      .filter(({ userName = '' }) => names.length === 0 || names.includes(userName));
    sessions.kill(doomed, operation);
    return {};
  },
});
