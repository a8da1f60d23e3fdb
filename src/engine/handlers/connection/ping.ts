import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';

export const ping = defineCommand({
  name: 'ping',
  help: 'Answers at once, to show that the server is alive.',
  fields: { ping: field.any },
  privileges: 'anyone',
  onSecondary: 'always',
  stableApi: true,
  run: () => ({}),
});
