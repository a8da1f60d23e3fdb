import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import type { Namespace } from '../../base/namespace.js';
import type { BsonDocument } from '../../bson/document.js';
import type { Key } from '../../bson/key.js';
import type { Fields } from '../../bson/writer.js';
import type { DocumentStream } from '../document-stream.js';
import type { Operation } from '../operation.js';

/** Where a cursor's documents come from. Only `namespace` and `stream` are needed. */
export interface CursorSource {
  readonly namespace: Namespace;
  readonly stream: DocumentStream;
  /** Told how many documents the client wants next, so that the source need not read further ahead. */
  demand?(count: number): void;
  /** Whether the stream is known to have ended, which saves a `getMore` after a batch that is just full. */
  isExhausted?(): boolean;
  /** Further fields of each reply's `cursor`, given the last document that has been sent. */
  replyFields?(last: BsonDocument | undefined): Fields;
  /** Set when an empty batch from the stream means that there is nothing more for now. */
  readonly tailing?: Tailing | undefined;
}

export interface Tailing {
  readonly awaitData: boolean;
  /** Resolves when the stream may have more. */
  nextChange(): Promise<unknown>;
}

/** Who opened a cursor. Only the same user, in the same session and transaction, may go on with it. */
export interface CursorOwner {
  readonly userName: string | undefined;
  readonly sessionId: Key | undefined;
  readonly txnNumber: bigint | undefined;
}

/** An array item's type, its index as text and a NUL. */
const itemOverheadBytes = 9;
const noDocuments: readonly BsonDocument[] = [];

/** Cuts a stream into the batches that a client asks for. */
export class Cursor {
  isExhausted = false;
  returnedCount = 0;
  /** Releases what was taken for the cursor from outside its stream, such as a read concern's snapshot. */
  onClose: (() => void) | undefined;

  readonly #batches: AsyncIterator<readonly BsonDocument[]>;
  #pending = noDocuments;
  #pendingIndex = 0;
  #last: BsonDocument | undefined;

  constructor(
    readonly source: CursorSource,
    readonly operation: Operation,
  ) {
    this.#batches = source.stream[Symbol.asyncIterator]();
  }

  get replyFields(): Fields | undefined {
    return this.source.replyFields?.(this.#last);
  }

  /** Up to `countMax` documents that fit in one reply. A tailing source may wait `awaitMillis` for the first. */
  async nextBatch(countMax: number, awaitMillis = 0): Promise<BsonDocument[]> {
    const { source } = this;
    const awaitEnd = awaitMillis && performance.now() + awaitMillis;
    const batch: BsonDocument[] = [];
    let roomBytes = limits.documentBytesMax;
    while (batch.length < countMax && !this.isExhausted) {
      if (this.#pendingIndex < this.#pending.length) {
        const document = this.#pending[this.#pendingIndex];
        roomBytes -= checkedSize(document) + itemOverheadBytes;
        if (roomBytes < 0 && batch.length > 0) break;
        batch.push(document);
        this.isExhausted = ++this.#pendingIndex === this.#pending.length && source.isExhausted?.() === true;
        continue;
      }
      // Asked for before reading, so that a change in between is not slept through.
      const change = awaitEnd && batch.length === 0 ? source.tailing?.nextChange() : undefined;
      source.demand?.(countMax - batch.length);
      const { done, value } = await this.#batches.next();
      this.isExhausted = done === true;
      this.#pending = done ? noDocuments : value;
      this.#pendingIndex = 0;
      if (done || value.length > 0 || !source.tailing) continue;
      if (!change || performance.now() >= awaitEnd) break;
      await this.operation.waitFor(change, awaitEnd - performance.now());
    }
    this.#last = batch.at(-1) ?? this.#last;
    this.returnedCount += batch.length;
    this.operation.metrics.nreturned += batch.length;
    return batch;
  }

  /** Releases whatever the stream holds. */
  async close(): Promise<void> {
    this.#pending = noDocuments;
    this.onClose?.();
    await this.#batches.return?.();
  }
}

function checkedSize({ byteLength }: BsonDocument): number {
  if (byteLength <= limits.internalDocumentBytesMax) return byteLength;
  const message = `A result of ${byteLength} bytes exceeds the limit of ${limits.documentBytesMax}`;
  throw new ServerError('BSONObjectTooLarge', message);
}
