import type { BsonDocument } from '../../../bson/document.js';
import type { Key } from '../../../bson/key.js';
import { documentFromEntries, type Fields } from '../../../bson/writer.js';
import type { Index } from '../../../catalog/index/index.js';
import type { IndexEntry } from '../../../catalog/index/index-layout.js';
import type { IndexCursor, KeyRange } from '../../../storage/sorted-index.js';
import type { Query } from '../query.js';
import type { KeyRanges } from './key-ranges.js';
import { RecordIdSet } from './record-id-set.js';
import { describeDirection, Stage, type Step } from './stage.js';

/** A stage that finds the entries of one index, each record at most once. */
export abstract class IndexSource extends Stage implements IndexEntry {
  key: Key = '';
  typeBits = '';

  #seen: RecordIdSet | undefined;

  constructor(
    readonly index: Index,
    inputs?: readonly Stage[],
  ) {
    super(inputs);
  }

  override indexKeyOf(document: BsonDocument): BsonDocument {
    return this.index.keyValueOf(document, this.key);
  }

  /** An index may become multikey while it is being read, so this asks each time. */
  protected take(id: number, { key, typeBits }: IndexEntry): Step {
    if (this.index.multikeyPaths.size > 0 || this.index.spec.kind !== 'ordered') {
      this.#seen ??= new RecordIdSet();
      if (!this.#seen.add(id)) return 'pause';
    }
    this.id = id;
    this.key = key;
    this.typeBits = typeBits;
    return 'found';
  }
}

export interface IndexScanOptions {
  readonly index: Index;
  readonly ranges: KeyRanges;
  readonly reverse: boolean;
  describeBounds(): BsonDocument;
}

/** A seek costs about as much as stepping over this many keys. */
const missesBeforeSeek = 16;

export class IndexScan extends IndexSource {
  readonly #query: Query;
  readonly #options: IndexScanOptions;
  readonly #ranges: Iterator<KeyRange>;
  #range: KeyRange = { low: '', high: '' };
  #cursor: IndexCursor | undefined;
  #misses = 0;
  #seeks = 0;

  constructor(query: Query, options: IndexScanOptions) {
    super(options.index);
    this.#query = query;
    this.#options = options;
    this.#ranges = options.ranges.leadingRanges(options.reverse);
  }

  protected step(): Step {
    let cursor = this.#cursor;
    if (!cursor?.next()) {
      this.#cursor = undefined;
      const { done, value } = this.#ranges.next();
      if (done) return 'end';
      cursor = this.#seek(value);
      if (!cursor.next()) return 'pause';
    }
    this.keysExamined++;
    const { ranges, reverse } = this.#options;
    const target = ranges.skipFrom(cursor.key, reverse);
    if (target === undefined) {
      this.#misses = 0;
      return this.take(cursor.recordId, cursor);
    }
    if (++this.#misses === missesBeforeSeek) {
      this.#seek(reverse ? { ...this.#range, high: target } : { ...this.#range, low: target });
    }
    return 'pause';
  }

  protected describe(withStatistics: boolean): Fields {
    const { index } = this;
    const { key, name, unique, sparse, partialFilter, collation, layout, document } = index.spec;
    return {
      stage: 'IXSCAN',
      keyPattern: key,
      indexName: name,
      collation: collation?.spec,
      isMultiKey: index.multikeyPaths.size > 0,
      multiKeyPaths: documentFromEntries(
        layout.fields.map(({ path }) => [path.text, index.arrayPrefixesOf(path.text)]),
      ),
      isUnique: unique,
      isSparse: sparse,
      isPartial: partialFilter !== undefined,
      indexVersion: document.get('v'),
      direction: describeDirection(this.#options.reverse),
      indexBounds: this.#options.describeBounds(),
      ...(withStatistics && { keysExamined: this.keysExamined, seeks: this.#seeks }),
    };
  }

  #seek(range: KeyRange): IndexCursor {
    this.#seeks++;
    this.#misses = 0;
    this.#range = range;
    this.#cursor = this.index.table.cursor(this.#query.operation.view, range, this.#options.reverse);
    return this.#cursor;
  }
}
