import type { Namespace } from '../base/namespace.js';
import type { BsonDocument } from '../bson/document.js';
import { keyOf } from '../bson/key.js';
import { field } from '../bson/shape.js';
import type { Fields } from '../bson/writer.js';
import { Cursor, type CursorOwner, type CursorSource } from '../execution/cursors/cursor.js';
import type { DocumentStream } from '../execution/document-stream.js';
import type { CommandContext } from './command.js';
import type { GenericArguments } from './generic-arguments.js';

const firstBatchCountDefault = 101;

/** The `cursor` field of commands such as `aggregate` and `listIndexes`. */
export const cursorOptions = field.shaped({ batchSize: field.optional(field.integer(0)) });

export interface BatchOptions {
  readonly batchSize?: number | undefined;
  /** Closes the cursor after the first batch. */
  readonly singleBatch?: boolean;
  readonly noTimeout?: boolean;
}

/** Results that are already in memory. Unless a batch size is given, they are sent at once. */
interface DocumentList {
  readonly namespace: Namespace;
  readonly documents: readonly BsonDocument[];
}

/** Answers with the first batch of a source, and keeps a cursor on the rest. */
export async function cursorReply(
  context: CommandContext,
  request: GenericArguments,
  results: (CursorSource | DocumentList) & BatchOptions,
): Promise<Fields> {
  const { operation, server, body } = context;
  const isList = 'documents' in results;
  const cursor = new Cursor(isList ? sourceOf(results) : results, operation);
  let id = 0n;
  try {
    const firstBatch = await cursor.nextBatch(
      results.batchSize ?? (isList ? Infinity : firstBatchCountDefault),
    );
    if (!cursor.isExhausted && !results.singleBatch) {
      const terms = {
        owner: ownerOf(context, request),
        command: body,
        noTimeout: results.noTimeout ?? false,
      };
      id = server.data.cursors.register(cursor, terms).id;
      operation.metrics.cursorid = id;
    }
    return { cursor: { firstBatch, ...cursor.replyFields, id, ns: results.namespace.text } };
  } finally {
    if (id === 0n) await cursor.close();
  }
}

export function ownerOf({ client }: CommandContext, request: GenericArguments): CursorOwner {
  const { lsid, autocommit } = request;
  // The cursor of a retryable `bulkWrite` is read without its `txnNumber`.
  const txnNumber = autocommit === undefined ? undefined : request.txnNumber;
  return { userName: client.userName, sessionId: lsid && keyOf(lsid.id), txnNumber };
}

function sourceOf({ namespace, documents }: DocumentList): CursorSource {
  async function* stream(): DocumentStream {
    yield documents;
  }
  return { namespace, stream: stream(), isExhausted: () => true };
}
