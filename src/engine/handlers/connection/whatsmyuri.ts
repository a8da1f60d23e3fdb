import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';

export const whatsmyuri = defineCommand({
  name: 'whatsmyuri',
  help: "Gives the client's address, as the server sees it.",
  fields: { whatsmyuri: field.any },
  privileges: 'anyone',
  onSecondary: 'always',
  run: (_request, { client }) => ({ you: client.remote }),
});
