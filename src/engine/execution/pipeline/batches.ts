// The loops that stages share. They keep batches bounded, and give the event loop its turns.

import type { BsonDocument } from '../../bson/document.js';
import type { DocumentStream } from '../document-stream.js';
import type { Operation } from '../operation.js';
import { Pace } from '../pace.js';

const batchCountMax = 1024;
const batchBytesMax = 1024 * 1024;

export class Batch {
  #documents: BsonDocument[] = [];
  #bytes = 0;

  get isEmpty(): boolean {
    return this.#documents.length === 0;
  }

  /** Returns whether the batch is now full. */
  add(document: BsonDocument): boolean {
    this.#bytes += document.byteLength;
    return this.#documents.push(document) >= batchCountMax || this.#bytes >= batchBytesMax;
  }

  take(): BsonDocument[] {
    const documents = this.#documents;
    this.#documents = [];
    this.#bytes = 0;
    return documents;
  }
}

/** Drops the documents for which `transform` gives nothing. A tailing source's empty batch is passed on. */
export async function* mapDocuments(
  input: DocumentStream,
  operation: Operation,
  transform: (document: BsonDocument) => BsonDocument | undefined,
): DocumentStream {
  const output = new Batch();
  const pace = new Pace(operation);
  for await (const batch of input) {
    for (const document of batch) {
      const result = transform(document);
      if (result && output.add(result)) yield output.take();
      if (pace.shouldYield()) await operation.yield();
    }
    if (!output.isEmpty || batch.length === 0) yield output.take();
  }
}

export async function* expandDocuments(
  input: DocumentStream,
  operation: Operation,
  expand: (document: BsonDocument) => Iterable<BsonDocument>,
): DocumentStream {
  function* expandAll(batch: readonly BsonDocument[]): Iterable<BsonDocument> {
    for (const document of batch) yield* expand(document);
  }
  for await (const batch of input) yield* streamOf(expandAll(batch), operation);
}

export async function* streamOf(documents: Iterable<BsonDocument>, operation: Operation): DocumentStream {
  const output = new Batch();
  const pace = new Pace(operation);
  for (const document of documents) {
    if (output.add(document)) yield output.take();
    if (pace.shouldYield()) await operation.yield();
  }
  if (!output.isEmpty) yield output.take();
}

/** For a stage that must read before it can answer for each document. */
export async function* mapDocumentsAsync(
  input: DocumentStream,
  operation: Operation,
  transform: (document: BsonDocument) => Promise<BsonDocument>,
): DocumentStream {
  const output = new Batch();
  for await (const batch of input) {
    for (const document of batch) {
      if (output.add(await transform(document))) yield output.take();
      if (operation.shouldYield) await operation.yield();
    }
    if (!output.isEmpty) yield output.take();
  }
}
