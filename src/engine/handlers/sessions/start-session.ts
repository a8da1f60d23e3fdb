import { limits } from '../../base/limits.js';
import { Binary } from '../../bson/scalars.js';
import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';

export const startSession = defineCommand({
  name: 'startSession',
  help: 'Begins a session and returns its id.',
  onSecondary: 'always',
  fields: { startSession: field.any },
  privileges: () => [],
  run(_request, { server, client }) {
    const { id } = server.sessions.use(Binary.randomUuid(), client.userName);
    return { id: { id }, timeoutMinutes: limits.sessionIdleMinutesMax };
  },
});
