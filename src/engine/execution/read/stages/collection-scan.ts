import type { Fields } from '../../../bson/writer.js';
import type { Filter } from '../../../query/filter/filter.js';
import type { RecordCursor, RecordRange } from '../../../storage/record-store.js';
import { mayBeSlow } from '../filter-traits.js';
import type { Query } from '../query.js';
import { describeDirection, describeFilter, Stage, type Step } from './stage.js';

/** Enough to make the cost of a step small, and little enough to yield in time. */
const bytesPerStep = 32 * 1024;

/** Reads records in natural order. After its end it goes on with later inserts, which is how tailing works. */
export class CollectionScan extends Stage {
  readonly #cursor: RecordCursor;
  readonly #filter: Filter | undefined;
  readonly #range: RecordRange;
  readonly #stepBytes: number;

  constructor({ collection, operation }: Query, filter: Filter | undefined, range: RecordRange) {
    super();
    this.#cursor = collection.records.cursor(operation.view, range);
    this.#filter = filter;
    this.#range = range;
    this.#stepBytes = mayBeSlow(filter) ? 1 : bytesPerStep;
  }

  protected step(): Step {
    const cursor = this.#cursor;
    const filter = this.#filter;
    for (let bytesLeft = this.#stepBytes; bytesLeft > 0; ) {
      if (!cursor.next()) return 'end';
      this.docsExamined++;
      // Kept for a record that does not match too: it is the position that a capped collection may lose.
      this.id = cursor.id;
      const { document } = cursor;
      if (filter === undefined || filter.matches(document)) {
        this.document = document;
        return 'found';
      }
      bytesLeft -= document.byteLength;
    }
    return 'pause';
  }

  protected describe(withStatistics: boolean): Fields {
    const { reverse = false, min, max } = this.#range;
    return {
      stage: 'COLLSCAN',
      filter: describeFilter(this.#filter),
      direction: describeDirection(reverse),
      minRecord: min === undefined ? undefined : BigInt(min),
      maxRecord: max === undefined ? undefined : BigInt(max),
      docsExamined: withStatistics ? this.docsExamined : undefined,
    };
  }
}
