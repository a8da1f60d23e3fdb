import { onCollection } from '../../auth/privilege.js';
import { Namespace } from '../../base/namespace.js';
import { type Field, field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';
import { collectionName } from '../target-fields.js';

/** MongoDB passes over a null in the list. */
const cursorIds: Field<bigint[]> = {
  read: (value, path) =>
    field.array.read(value, path).flatMap((id) => (id === null ? [] : field.long.read(id, path))),
};

export const killCursors = defineCommand({
  name: 'killCursors',
  help: 'Closes cursors.',
  onSecondary: 'always',
  inTransaction: true,
  stableApi: true,
  fields: { killCursors: collectionName, cursors: cursorIds },

  /** Anyone may close their own. For another user's, what counts is the cursor's namespace, not the request's. */
  privileges: (request, { server, client }) =>
    request.cursors.flatMap((id) => {
      const open = server.data.cursors.get(id);
      return open && open.owner.userName !== client.userName
        ? onCollection(open.cursor.source.namespace, 'killAnyCursor')
        : [];
    }),

  run(request, { server, operation }) {
    operation.namespace = new Namespace(request.$db, request.killCursors);
    const { cursors } = server.data;
    const cursorsKilled: bigint[] = [];
    const cursorsNotFound: bigint[] = [];
    for (const id of request.cursors) {
      const open = cursors.get(id);
      if (open) cursors.kill(open);
      (open ? cursorsKilled : cursorsNotFound).push(id);
    }
    return { cursorsKilled, cursorsNotFound, cursorsAlive: [], cursorsUnknown: [] };
  },
});
