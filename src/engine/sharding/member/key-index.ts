import { ServerError } from '../../base/errors.js';
import { describeValue } from '../../bson/describe.js';
import type { BsonDocument } from '../../bson/document.js';
import type { Key } from '../../bson/key.js';
import type { Collection } from '../../catalog/collection.js';
import type { Index } from '../../catalog/index/index.js';
import type { IndexSpec } from '../../catalog/index/index-spec.js';
import { componentStart } from '../../catalog/index/key-codec.js';
import type { Operation } from '../../execution/operation.js';
import type { RecordId } from '../../storage/record-store.js';
import type { IndexCursor, KeyRange } from '../../storage/sorted-index.js';
import type { ShardKey } from '../routing/shard-key.js';

/** Whether the index has one entry for each document, and each entry starts with the document's shard key. */
export function servesShardKey(
  { layout, sparse, partialFilter, collation }: IndexSpec,
  shardKey: ShardKey,
): boolean {
  if (sparse || partialFilter || collation || (layout.kind !== 'ordered' && layout.kind !== 'hashed'))
    return false;
  return shardKey.fields.every(({ path, isHashed }, position) => {
    const field = layout.fields.at(position);
    return field?.path.text === path.text && !field.descending && (field.kind === 'hashed') === isHashed;
  });
}

export function findKeyIndex(collection: Collection, shardKey: ShardKey): Index | undefined {
  const serving = collection.indexes.filter(({ spec }) => servesShardKey(spec, shardKey));
  return serving.find(({ multikeyPaths }) => multikeyPaths.size === 0) ?? serving.at(0);
}

const stepsPerClockCheck = 256;

/** A sharded collection's documents in the order of their shard keys. */
export class KeyIndex {
  readonly #index: Index;

  constructor(
    readonly collection: Collection,
    readonly shardKey: ShardKey,
  ) {
    const index = findKeyIndex(collection, shardKey);
    if (!index) {
      const message = `${collection.namespace} has no index that starts with its shard key ${describeValue(shardKey.pattern)}`;
      throw new ServerError('IndexNotFound', message);
    }
    this.#index = index;
  }

  get averageBytes(): number {
    const { count, dataBytes } = this.collection.records;
    return count === 0 ? 1 : dataBytes / count;
  }

  /** To be called whenever other operations may have run. */
  checkStillValid(): void {
    const { isDropped, indexes, namespace } = this.collection;
    if (isDropped || !indexes.includes(this.#index))
      throw new ServerError('QueryPlanKilled', `${namespace} or its shard key index was dropped`);
  }

  cursor(operation: Operation, range: KeyRange): IndexCursor {
    return this.#index.table.cursor(operation.view, range);
  }

  async count(operation: Operation, range: KeyRange): Promise<number> {
    let count = 0;
    for (const cursor = this.cursor(operation, range); cursor.next(); )
      if (++count % stepsPerClockCheck === 0) await this.#pause(operation);
    return count;
  }

  /** Cuts the range into pieces of about `pieceCount` documents. Documents with one key stay together. */
  async splitPoints(operation: Operation, range: KeyRange, pieceCount: number): Promise<BsonDocument[]> {
    const points: BsonDocument[] = [];
    let run: { key: Key; recordId: RecordId; start: number } | undefined;
    let pieceStart = 0;
    const cursor = this.cursor(operation, range);
    for (let position = 0; cursor.next(); position++) {
      const key = this.#shardKeyOf(cursor.key);
      if (key !== run?.key) run = { key, recordId: cursor.recordId, start: position };
      if (position - pieceStart >= pieceCount && run.start > pieceStart) {
        const document = this.collection.records.get(operation.view, run.recordId);
        if (document) points.push(this.shardKey.pointOf(document));
        pieceStart = run.start;
      }
      if (position % stepsPerClockCheck === 0) await this.#pause(operation);
    }
    return points;
  }

  #shardKeyOf(entryKey: Key): Key {
    const { fields } = this.#index.spec.layout;
    const { length } = this.shardKey.fields;
    return fields.length === length ? entryKey : entryKey.slice(0, componentStart(entryKey, fields, length));
  }

  async #pause(operation: Operation): Promise<void> {
    if (!operation.shouldYield) return;
    await operation.yield();
    this.checkStillValid();
  }
}
