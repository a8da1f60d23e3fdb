import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';
import { authenticationFailed, beginLogin, continueLogin } from './logging-in.js';

export const authenticate = defineCommand({
  name: 'authenticate',
  help: "Logs in as the subject of the connection's certificate.",
  fields: { authenticate: field.any, mechanism: field.string, user: field.optional(field.string) },
  privileges: 'anyone',
  onSecondary: 'always',
  stableApi: true,
  async run({ mechanism, $db: db, user = '' }, context) {
    const conversation = beginLogin(context, { mechanism, db });
    if (mechanism !== 'MONGODB-X509') throw authenticationFailed();
    const { proof } = await continueLogin(context, conversation, user);
    return { dbname: db, user: proof?.user.name };
  },
});

export const logout = defineCommand({
  name: 'logout',
  help: "Ends the connection's login, if it was made in this database.",
  fields: { logout: field.any },
  privileges: 'anyone',
  onSecondary: 'always',
  run({ $db }, { client }) {
    const db = client.login?.user.db;
    // A member that logged in by certificate did so in $external.
    if (db === $db || (db === 'local' && $db === '$external')) client.login = undefined;
    return {};
  },
});
