import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import type { BsonDocument } from '../../bson/document.js';
import { absent, type CatalogStore } from './catalog-store.js';
import type { RecordKind } from './records.js';

/** Changes to the catalog that are made together, and only if nothing that `get` returned has changed since. */
export class CatalogEdit {
  readonly #store: CatalogStore;
  readonly #expected = new Map<string, bigint>();
  readonly #changes = new Map<string, BsonDocument | undefined>();

  constructor(store: CatalogStore) {
    this.#store = store;
  }

  async get<Record>(kind: RecordKind<Record>, id: string): Promise<Record | undefined> {
    const key = kind.prefix + id;
    const entry = await this.#store.get(key);
    if (!this.#expected.has(key)) this.#expected.set(key, entry?.revision ?? absent);
    return entry && kind.decode(entry.value);
  }

  put<Record>(kind: RecordKind<Record>, id: string, record: Record): void {
    const value = kind.encode(record);
    if (value.byteLength > limits.catalogRecordBytesMax) {
      const message = `The catalog's record ${kind.prefix}${id} would exceed ${limits.catalogRecordBytesMax} bytes. A collection reaches that with too many chunks: merge some, or raise the chunk size.`;
      throw new ServerError('BSONObjectTooLarge', message);
    }
    this.#changes.set(kind.prefix + id, value);
  }

  delete<Record>(kind: RecordKind<Record>, id: string): void {
    this.#changes.set(kind.prefix + id, undefined);
  }

  /** False when another edit came first. */
  async commit(): Promise<boolean> {
    return this.#changes.size === 0 || this.#store.compareAndSwap(this.#expected, this.#changes);
  }
}
