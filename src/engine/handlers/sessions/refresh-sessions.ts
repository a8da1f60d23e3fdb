import { defineCommand } from '../command.js';
import { privilegesOver, sessionIds, sessionsNamed } from './session-fields.js';

export const refreshSessions = defineCommand({
  name: 'refreshSessions',
  help: 'Keeps sessions from expiring.',
  onSecondary: 'always',
  stableApi: true,
  fields: { refreshSessions: sessionIds },
  privileges: (request, context) => privilegesOver(request.refreshSessions, context),
  run({ refreshSessions: ids }, context) {
    const { server, client } = context;
    for (const { id, uid } of ids) if (!uid) server.sessions.use(id, client.userName);
    for (const { id, userName } of sessionsNamed(ids, context)) server.sessions.use(id, userName);
    return {};
  },
});
