// `config.system.preimages` holds each document as it was before a change, for the collections that ask:
//
//   { _id: { nsUUID, ts, applyOpsIndex }, operationTime: Date, preImage: { … } }
//
// `ts` is that of the entry that made the change visible, and `applyOpsIndex` counts the documents that it
// changed. Every member writes its own, in the unit that holds the entry.
import { Namespace } from '../../base/namespace.js';
import { BsonDocument } from '../../bson/document.js';
import { type Binary, Timestamp } from '../../bson/scalars.js';
import { toDocument } from '../../bson/writer.js';
import type { Operation } from '../../execution/operation.js';
import { KeyedCollection } from '../../execution/write/keyed-collection.js';
import type { Write } from '../../execution/write/write.js';
import type { DocumentChange } from '../../execution/write/write-observer.js';
import type { WriteServices } from '../../execution/write/write-services.js';
import type { CommitTimestamp } from '../../storage/recovery-unit.js';
import type { OplogEntry } from '../oplog/entry.js';

export class PreImages {
  readonly #images: KeyedCollection;

  constructor(data: WriteServices) {
    this.#images = new KeyedCollection(data, new Namespace('config', 'system.preimages'));
  }

  createIfMissing(write: Write): void {
    this.#images.createIfMissing(write);
  }

  record({ timestamp, document }: OplogEntry, changes: readonly DocumentChange[], write: Write): void {
    for (const [index, { collection, before: preImage }] of changes.entries()) {
      if (!preImage || !collection.options.keepsChangeImages) continue;
      const _id = idOf(collection.uuid, timestamp, index);
      this.#images.put(write, toDocument({ _id, operationTime: document.get('wall'), preImage }));
    }
  }

  find(collectionUuid: Binary, timestamp: CommitTimestamp, index: number): BsonDocument | undefined {
    const image = this.#images.get(idOf(collectionUuid, timestamp, index))?.get('preImage');
    return image instanceof BsonDocument ? image : undefined;
  }

  /** Deletes the images of changes before `timestamp`. They were stored in the order of the oplog. */
  expire(operation: Operation, timestamp: CommitTimestamp): Promise<void> {
    return this.#images.prune(operation, (image) => {
      const id = image.get('_id');
      const written = id instanceof BsonDocument && id.get('ts');
      return written instanceof Timestamp && written.toBigInt() >= timestamp ? 'stop' : 'delete';
    });
  }
}

function idOf(nsUUID: Binary, timestamp: CommitTimestamp, index: number): BsonDocument {
  return toDocument({ nsUUID, ts: Timestamp.fromBigInt(timestamp), applyOpsIndex: BigInt(index) });
}
