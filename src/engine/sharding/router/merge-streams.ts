import type { BsonDocument } from '../../bson/document.js';
import { type Key, keyOf } from '../../bson/key.js';
import type { DocumentStream } from '../../execution/document-stream.js';
import type { Operation } from '../../execution/operation.js';
import { mergeRuns } from '../../execution/sort/merge-runs.js';
import type { KeyedBatches } from '../../execution/sort/spill-file.js';
import { metadataOf } from '../../query/metadata.js';

export interface MergeOrder {
  keyOf(document: BsonDocument): Key;
}

export const byDistance: MergeOrder = {
  keyOf: (document) => keyOf(metadataOf(document)?.geoNearDistance),
};

/** One stream of the shards' results. It holds one batch of each, and keeps their `order` if they have one. */
export async function* mergeStreams(
  streams: readonly DocumentStream[],
  order: MergeOrder | undefined,
  operation: Operation,
): DocumentStream {
  if (!order) return yield* inTurn(streams);
  const runs = streams.map((stream) => keyed(stream, order));
  for await (const batch of mergeRuns(runs, Infinity, operation)) yield batch.map(({ document }) => document);
}

/** Taking turns keeps every shard's cursor from idling out. */
async function* inTurn(streams: readonly DocumentStream[]): DocumentStream {
  const waiting = streams.map((stream) => stream[Symbol.asyncIterator]());
  for (let batches = waiting.shift(); batches; batches = waiting.shift()) {
    const { done, value } = await batches.next();
    if (done) continue;
    waiting.push(batches);
    yield value;
  }
}

/** A shard's batch can be 16 MiB, so keys are made for a part of it at a time. */
const keyedCountMax = 256;

async function* keyed(
  stream: DocumentStream,
  order: MergeOrder,
): Extract<KeyedBatches, AsyncIterable<unknown>> {
  for await (const batch of stream) {
    for (let from = 0; from < batch.length; from += keyedCountMax)
      yield batch
        .slice(from, from + keyedCountMax)
        .map((document) => ({ key: order.keyOf(document), document }));
  }
}
