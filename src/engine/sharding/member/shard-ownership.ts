import { hasErrorCode, ServerError } from '../../base/errors.js';
import { describeValue } from '../../bson/describe.js';
import type { BsonDocument } from '../../bson/document.js';
import type { Key } from '../../bson/key.js';
import type { Ownership } from '../../execution/ownership.js';
import type { DocumentChange } from '../../execution/write/write-observer.js';
import type { KeyRange } from '../../storage/sorted-index.js';
import type { RoutingTable } from '../routing/routing-table.js';
import { contains, type ShardKey } from '../routing/shard-key.js';
import type { ShardVersion } from '../routing/shard-version.js';

/** What one shard owned of a collection when a command was let in. */
export class ShardOwnership implements Ownership {
  readonly namespace: string;
  readonly paths: readonly string[];
  readonly #shard: string;
  readonly #excepted: readonly KeyRange[];

  constructor(
    readonly table: RoutingTable,
    shard: string,
    { ns, except = [] }: ShardVersion,
  ) {
    this.namespace = ns;
    this.paths = table.shardKey.fields.map(({ path }) => path.text);
    this.#shard = shard;
    this.#excepted = except.map((bounds) => table.shardKey.rangeOf(bounds));
  }

  /** A document that has no place, and was written here directly, is not hidden. */
  owns(document: BsonDocument): boolean {
    const key = placeOf(this.table.shardKey, document);
    return key === undefined || this.ownsKey(key);
  }

  /** Refuses a write that would leave a document where routers do not look for it. Returns its key. */
  checkWrite(before: DocumentChange['before'], after: BsonDocument): Key {
    const { shardKey } = this.table;
    const key = shardKey.keyOf(after);
    if (before && placeOf(shardKey, before) !== key) {
      const message = `The shard key ${describeValue(shardKey.pattern)} of a document cannot be changed. Delete the document and insert it again.`;
      throw new ServerError('ImmutableField', message);
    }
    if (before || this.ownsKey(key)) return key;
    const message = `The new document's shard key ${describeValue(shardKey.pointOf(after))} belongs to another shard. An upsert must take its shard key from its filter.`;
    throw new ServerError('ShardKeyNotFound', message);
  }

  ownsKey(key: Key): boolean {
    return this.table.shardFor(key) === this.#shard && !this.#excepted.some((range) => contains(range, key));
  }
}

/** Undefined for a document with an array in its shard key. */
export function placeOf(shardKey: ShardKey, document: BsonDocument): Key | undefined {
  try {
    return shardKey.keyOf(document);
  } catch (error) {
    if (hasErrorCode(error, 'ShardKeyNotFound')) return undefined;
    throw error;
  }
}
