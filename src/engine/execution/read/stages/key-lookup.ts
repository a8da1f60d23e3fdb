import { describeValue } from '../../../bson/describe.js';
import type { BsonDocument } from '../../../bson/document.js';
import type { Key } from '../../../bson/key.js';
import type { Fields } from '../../../bson/writer.js';
import type { Index } from '../../../catalog/index/index.js';
import type { Query } from '../query.js';
import { fetchRecord } from './fetch.js';
import { Stage, type Step } from './stage.js';

/** Finds the one document under a key of a unique index. */
export class KeyLookup extends Stage {
  readonly #query: Query;
  readonly #index: Index;
  readonly #key: Key;

  constructor(query: Query, index: Index, key: Key) {
    super();
    this.#query = query;
    this.#index = index;
    this.#key = key;
  }

  override indexKeyOf(document: BsonDocument): BsonDocument {
    return this.#index.keyValueOf(document, this.#key);
  }

  protected step(): Step {
    if (this.isEnded) return 'end';
    this.isEnded = true;
    const id = this.#index.table.find(this.#query.operation.view, this.#key);
    if (id === undefined) return 'end';
    this.keysExamined = 1;
    this.docsExamined = 1;
    this.id = id;
    this.document = fetchRecord(this.#query, id);
    return 'found';
  }

  protected describe(withStatistics: boolean): Fields {
    const { keysExamined, docsExamined } = this;
    return {
      stage: 'EXPRESS_IXSCAN',
      keyPattern: describeValue(this.#index.spec.key),
      indexName: this.#index.name,
      ...(withStatistics && { keysExamined, docsExamined }),
    };
  }
}
