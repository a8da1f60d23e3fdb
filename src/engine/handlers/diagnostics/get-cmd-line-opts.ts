import { onCluster } from '../../auth/privilege.js';
import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';

export const getCmdLineOpts = defineCommand({
  name: 'getCmdLineOpts',
  help: 'Gives the arguments and options that the server was started with.',
  fields: { getCmdLineOpts: field.any },
  privileges: () => [onCluster('getCmdLineOpts')],
  onSecondary: 'always',
  adminOnly: true,
  run: (_request, { server: { identity } }) => ({ argv: identity.argv, parsed: identity.givenOptions }),
});
