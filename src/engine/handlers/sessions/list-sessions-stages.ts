import { onCluster } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import type { BsonDocument, Value } from '../../bson/document.js';
import { field, ShapeParser } from '../../bson/shape.js';
import { toDocument } from '../../bson/writer.js';
import { specificationOf } from '../../execution/pipeline/arguments.js';
import { streamOf } from '../../execution/pipeline/batches.js';
import type { ServerStage, ServerStageDefinition } from '../aggregation/server-stage.js';
import type { CommandContext } from '../command.js';
import { userNames } from './session-fields.js';

const parser = new ShapeParser({
  allUsers: field.withDefault(field.boolean, false),
  users: field.withDefault(userNames, []),
});

function listSessions(name: string, argument: Value, { server, client }: CommandContext): ServerStage {
  const { allUsers, users } = parser.parse(specificationOf(argument, name, 'TypeMismatch'), name);
  if (allUsers && users.length > 0) {
    throw new ServerError('UnsupportedFormat', `${name} may not specify both allUsers and users`);
  }
  const wanted: (string | undefined)[] = users.length > 0 ? users : [client.userName];
  function* describeAll(): Generator<BsonDocument> {
    for (const session of server.sessions.list()) {
      const { userName, lastUsedAt } = session;
      if (!allUsers && !wanted.includes(userName)) continue;
      const lastUse = new Date(Date.now() - (performance.now() - lastUsedAt));
      yield toDocument({ _id: session.lsid, lastUse, user: userName && { name: userName } });
    }
  }
  const isOwn = !allUsers && wanted.every((userName) => userName === client.userName);
  return {
    privileges: isOwn ? [] : [onCluster('listSessions')],
    outsideStableApi: true,
    run: (_input, { operation }) => streamOf(describeAll(), operation),
  };
}

export const listLocalSessionsStage: ServerStageDefinition = {
  position: 'source',
  runsOn: 'database',
  isDiagnostic: true,
  parse: (argument, _scope, context) => listSessions('$listLocalSessions', argument, context),
};

/** Sessions are not written to `config.system.sessions`, so this too lists those that this server knows. */
export const listSessionsStage: ServerStageDefinition = {
  position: 'source',
  isDiagnostic: true,
  parse(argument, { namespace }, context) {
    if (namespace.text === 'config.system.sessions') return listSessions('$listSessions', argument, context);
    throw new ServerError('InvalidNamespace', '$listSessions may only be run against config.system.sessions');
  },
};
