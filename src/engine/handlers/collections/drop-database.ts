import { onDatabase } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { field } from '../../bson/shape.js';
import { dropDatabase } from '../../execution/ddl/drop.js';
import { defineCommand } from '../command.js';
import { ddlTraits } from './ddl-traits.js';

export const dropDatabaseCommand = defineCommand({
  name: 'dropDatabase',
  help: 'Drops every collection and view of the database.',
  ...ddlTraits,
  stableApi: true,
  fields: { dropDatabase: field.integer() },
  privileges: ({ $db }) => [onDatabase($db, 'dropDatabase')],
  async run({ dropDatabase: value, $db: database }, { server, operation }) {
    if (value !== 1) throw new ServerError(5255100, "Have to pass 1 as 'drop' parameter");
    if (database === 'admin')
      throw new ServerError('IllegalOperation', "Dropping the 'admin' database is prohibited.");
    await dropDatabase(server.data, operation, { database });
    return {};
  },
});
