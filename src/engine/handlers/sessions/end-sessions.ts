import { defineCommand } from '../command.js';
import { privilegesOver, sessionIds, sessionsNamed } from './session-fields.js';

export const endSessions = defineCommand({
  name: 'endSessions',
  help: 'Forgets sessions, aborting their transactions and closing their cursors.',
  onSecondary: 'always',
  stableApi: true,
  fields: { endSessions: sessionIds },
  privileges: (request, context) => privilegesOver(request.endSessions, context),
  run(request, context) {
    context.server.sessions.end(sessionsNamed(request.endSessions, context));
    return {};
  },
});
