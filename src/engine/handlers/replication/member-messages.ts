// The commands that members send to each other.
import { onCluster } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { Namespace } from '../../base/namespace.js';
import { field } from '../../bson/shape.js';
import { type Command, defineCommand } from '../command.js';
import { cursorReply } from '../cursor-reply.js';
import { replicaSetOf, replicaSetTraits } from './replica-set-command.js';

const memberTraits = { ...replicaSetTraits, privileges: () => [onCluster('internal')] };

function defineMessage(name: string, help: string): Command {
  return defineCommand({
    name,
    help,
    ...memberTraits,
    fields: { [name]: field.string },
    ignoresUnknownFields: true,
    waitsOnPurpose: true,
    run: (_request, context) => context.operation.waitFor(replicaSetOf(context).receive(context.body)),
  });
}

export const memberMessages: readonly Command[] = [
  defineMessage('replSetHeartbeat', "Internal. Exchanges two members' states, positions and configurations."),
  defineMessage('replSetRequestVotes', "Internal. Asks for this member's vote."),
  defineMessage('replSetHandOver', 'Internal. Asks this member to succeed a primary that has stepped down.'),
  defineMessage(
    'replSetFetchOplog',
    'Internal. Returns the oplog entries after a given one, waiting for some.',
  ),

  defineCommand({
    name: 'replSetProbe',
    help: 'Internal. Says who this server is, and whether it could join a set.',
    ...memberTraits,
    fields: { replSetProbe: field.string },
    run({ replSetProbe: name }, context) {
      const set = replicaSetOf(context);
      set.checkName(name);
      const { instance, node, log } = set;
      return { instance, setId: node.config?.setId, hasData: log.isComplete || log.hasOwnData };
    },
  }),

  defineCommand({
    name: 'replSetListCatalog',
    help: 'Internal. Lists every replicated collection as of one oplog entry, for an initial sync.',
    ...memberTraits,
    fields: { replSetListCatalog: field.any },
    async run(request, context) {
      const { describeCatalog } = await import('../../replication/sync/source-catalog.js');
      const { replica, log } = replicaSetOf(context);
      if (!context.server.topology.isReadable)
        throw new ServerError('InvalidSyncSource', 'This member is neither primary nor secondary');
      const namespace = new Namespace('admin', '$cmd.replSetListCatalog');
      return cursorReply(context, request, {
        namespace,
        documents: describeCatalog(replica, log.rollbackId),
      });
    },
  }),
];
