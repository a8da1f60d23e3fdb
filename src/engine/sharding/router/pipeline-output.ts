// `$out` and `$merge` at the end of a pipeline that the router merges. The results are collected in a temporary
// collection beside the target, and the stage itself is run there.
import { randomUUID } from 'node:crypto';
import type { Namespace } from '../../base/namespace.js';
import type { BsonDocument } from '../../bson/document.js';
import { type Fields, toDocument } from '../../bson/writer.js';
import type { DocumentStream } from '../../execution/document-stream.js';
import { mapDocuments } from '../../execution/pipeline/batches.js';
import { documentIn, documentsIn, errorFrom } from './messages.js';
import type { ShardCalls } from './shard-calls.js';

export interface Output {
  readonly target: Namespace;
  readonly stage: BsonDocument;
  /** The `let`, `collation` and `bypassDocumentValidation` that the stage runs under. */
  readonly options: Fields;
}

export async function* writeOutput(calls: ShardCalls, input: DocumentStream, output: Output): DocumentStream {
  const { target, stage, options } = output;
  const { database } = target;
  const { primaryShard: shard } = await calls.placementForWriting(target, true);
  const temporary = `tmp.agg_out.${randomUUID()}`;
  await calls.sendAside(shard, database, { create: temporary });
  try {
    // Each is wrapped, since results may share an `_id`, or have none.
    for await (const documents of mapDocuments(input, calls.operation, (result) => toDocument({ result }))) {
      const reply = await calls.sendAside(
        shard,
        database,
        { insert: temporary },
        { sequences: { documents } },
      );
      const [failure] = documentsIn(reply, 'writeErrors');
      if (failure) throw errorFrom(failure);
    }
    const body = {
      aggregate: temporary,
      pipeline: [{ $replaceWith: '$result' }, stage],
      cursor: {},
      ...options,
    };
    const unmet = documentIn(await calls.send(shard, { database, body, writes: true }), 'writeConcernError');
    if (unmet) throw errorFrom(unmet);
  } finally {
    // If this fails too, the first error is the one to report.
    await calls.cluster.shards.command(shard, database, { drop: temporary }).catch(() => {});
  }
  yield* [];
}
