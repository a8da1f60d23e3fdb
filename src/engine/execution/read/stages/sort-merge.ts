import type { Key } from '../../../bson/key.js';
import type { Fields } from '../../../bson/writer.js';
import { componentStart } from '../../../catalog/index/key-codec.js';
import type { Query } from '../query.js';
import { type IndexScan, IndexSource } from './index-scan.js';
import type { Step } from './stage.js';

interface Head {
  readonly scan: IndexScan;
  readonly suffix: Key;
  /** Of the data when the entry was read. */
  readonly version: number;
}

/**
 * Merges scans of one index that differ in their first fields, into the order of the fields after them. It
 * answers `{ a: { $in: [1, 2] } }` sorted by `b` from an index on `{ a: 1, b: 1 }` without a blocking sort.
 */
export class SortMerge extends IndexSource {
  readonly #query: Query;
  readonly #prefixCount: number;
  readonly #reverse: boolean;
  /** Scans whose next entry is still to be read. */
  readonly #behind: IndexScan[];
  /** The next to be returned is last. */
  readonly #heads: Head[] = [];

  constructor(query: Query, scans: readonly IndexScan[], prefixCount: number, reverse: boolean) {
    super(scans[0].index, scans);
    this.#query = query;
    this.#prefixCount = prefixCount;
    this.#reverse = reverse;
    this.#behind = [...scans];
  }

  protected step(): Step {
    const scan = this.#behind.at(-1);
    if (scan) {
      const step = scan.next();
      if (step === 'found') this.#enqueue(scan);
      if (step !== 'pause') this.#behind.pop();
      if (this.#behind.length > 0) return 'pause';
    }
    const head = this.#heads.pop();
    if (!head) return 'end';
    this.#behind.push(head.scan);
    return this.#isCurrent(head) ? this.take(head.scan.id, head.scan) : 'pause';
  }

  protected describe(): Fields {
    return { stage: 'SORT_MERGE' };
  }

  #enqueue(scan: IndexScan): void {
    const suffix = scan.key.slice(componentStart(scan.key, this.index.spec.layout.fields, this.#prefixCount));
    const later = this.#heads.findLastIndex((head) => head.suffix > suffix !== this.#reverse);
    this.#heads.splice(later + 1, 0, { scan, suffix, version: this.#query.operation.view.version });
  }

  /** An entry waits here while others are returned, and its document may be changed or deleted meanwhile. */
  #isCurrent({ scan, version }: Head): boolean {
    const { collection, operation } = this.#query;
    if (version === operation.view.version && !operation.transaction) return true;
    this.docsExamined++;
    const document = collection.records.get(operation.view, scan.id);
    return document !== undefined && this.index.keysOf(document).entries.some(({ key }) => key === scan.key);
  }
}
