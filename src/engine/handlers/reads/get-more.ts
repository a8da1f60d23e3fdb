import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import { Namespace } from '../../base/namespace.js';
import { field } from '../../bson/shape.js';
import type { Fields } from '../../bson/writer.js';
import type { CursorOwner } from '../../execution/cursors/cursor.js';
import type { OpenCursor } from '../../execution/cursors/cursor-manager.js';
import { type CommandContext, defineCommand } from '../command.js';
import { ownerOf } from '../cursor-reply.js';

const awaitMillisDefault = 1000;

export const getMore = defineCommand({
  name: 'getMore',
  help: 'Returns the next batch of a cursor.',
  onSecondary: 'always',
  inTransaction: true,
  stableApi: true,
  counter: 'getmore',
  fields: {
    getMore: field.long,
    collection: field.string,
    batchSize: field.optional(field.integer(0)),
  },
  // A cursor serves only its owner, who must still be allowed the command that opened it.
  privileges(request, context) {
    const opener = context.server.data.cursors.get(request.getMore)?.command;
    const command = context.commands.get(opener?.firstName ?? '');
    // The documents of a `bulkWrite` came beside its body, and its cursor holds only their results.
    if (!opener || !command?.readConcern) return [];
    return command.parse(opener).requirements(context) ?? [];
  },

  async run(request, context) {
    const { getMore: id, batchSize, maxTimeMS } = request;
    const namespace = Namespace.checked(request.$db, request.collection);
    context.operation.namespace = namespace;
    context.operation.metrics.cursorid = id;
    const open = context.server.data.cursors.get(id);
    if (!open) throw new ServerError('CursorNotFound', `cursor id ${id} not found`);
    checkAccess(open, namespace, ownerOf(context, request));
    const awaitData = open.cursor.source.tailing?.awaitData ?? false;
    if (maxTimeMS !== undefined && !awaitData) {
      throw new ServerError('BadValue', 'cannot set maxTimeMS on getMore command for a non-awaitData cursor');
    }
    return {
      cursor: await nextBatch(
        open,
        context,
        batchSize || limits.batchDocumentsDefault,
        awaitData ? (maxTimeMS ?? awaitMillisDefault) : 0,
      ),
    };
  },
});

function checkAccess(
  { id, owner, cursor, isPinned }: OpenCursor,
  namespace: Namespace,
  caller: CursorOwner,
): void {
  if (owner.userName !== caller.userName)
    throw new ServerError('Unauthorized', `cursor id ${id} was not created by the authenticated user`);
  if (cursor.source.namespace.text !== namespace.text) {
    const message = `Requested getMore on namespace '${namespace}', but cursor belongs to a different namespace ${cursor.source.namespace}`;
    throw new ServerError('Unauthorized', message);
  }
  if (owner.sessionId !== caller.sessionId) {
    throw new ServerError(
      mismatchCode(50736, owner.sessionId, caller.sessionId),
      `Cannot run getMore on cursor ${id} outside the session that created it`,
    );
  }
  if (owner.txnNumber !== caller.txnNumber) {
    throw new ServerError(
      mismatchCode(50739, owner.txnNumber, caller.txnNumber),
      `Cannot run getMore on cursor ${id} outside the transaction that created it`,
    );
  }
  if (isPinned) throw new ServerError('CursorInUse', `cursor id ${id} is already in use`);
}

/** MongoDB has three codes in a row: the cursor had none, the caller has none, or they have different ones. */
function mismatchCode(first: number, owners: unknown, callers: unknown): number {
  if (owners === undefined) return first;
  return callers === undefined ? first + 1 : first + 2;
}

async function nextBatch(
  open: OpenCursor,
  { server, operation }: CommandContext,
  countMax: number,
  awaitMillis: number,
): Promise<Fields> {
  const { cursor } = open;
  // A tailing cursor is meant to last, so the time limit of the command that opened it does not carry over.
  if (!cursor.source.tailing) operation.limitTime(open.remainingMillis);
  const part = cursor.operation.resumeUnder(operation);
  open.isPinned = true;
  let staysOpen = false;
  try {
    cursor.operation.checkForInterrupt();
    const documents = await cursor.nextBatch(countMax, awaitMillis);
    staysOpen = !cursor.isExhausted;
    return {
      nextBatch: documents,
      ...cursor.replyFields,
      id: staysOpen ? open.id : 0n,
      ns: cursor.source.namespace.text,
    };
  } finally {
    part();
    open.isPinned = false;
    open.lastUsedAt = new Date();
    open.remainingMillis = operation.remainingMillis;
    if (!staysOpen) server.data.cursors.kill(open);
  }
}
