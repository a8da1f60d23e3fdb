import { defineCommand } from '../command.js';
import { privilegesOver, sessionIds, sessionsNamed } from './session-fields.js';

export const killSessions = defineCommand({
  name: 'killSessions',
  help: "Interrupts the operations, transactions and cursors of the given sessions, or of all the user's own.",
  onSecondary: 'always',
  fields: { killSessions: sessionIds },
  privileges: (request, context) => privilegesOver(request.killSessions, context),
  run({ killSessions: ids }, context) {
    const { server, client, operation } = context;
    const doomed =
      ids.length > 0
        ? sessionsNamed(ids, context)
        : server.sessions.list().filter(({ userName }) => userName === client.userName);
    server.sessions.kill(doomed, operation);
    return {};
  },
});
