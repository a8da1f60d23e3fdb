import type { Operation } from '../operation.js';
import type { KeyedBatches, KeyedDocument } from './spill-file.js';

const batchCountMax = 1024;
const batchBytesMax = 1024 * 1024;

class RunReader {
  declare head: KeyedDocument;
  readonly #batches: AsyncIterator<readonly KeyedDocument[]> | Iterator<readonly KeyedDocument[]>;
  #batch: readonly KeyedDocument[] = [];
  #next = 0;

  constructor(
    run: KeyedBatches,
    readonly rank: number,
  ) {
    this.#batches = Symbol.asyncIterator in run ? run[Symbol.asyncIterator]() : run[Symbol.iterator]();
  }

  /** False when the batch at hand is used up, and `refill` must be awaited. */
  advance(): boolean {
    if (this.#next === this.#batch.length) return false;
    this.head = this.#batch[this.#next++];
    return true;
  }

  async refill(): Promise<boolean> {
    while (!this.advance()) {
      const { done, value } = await this.#batches.next();
      if (done) return false;
      this.#batch = value;
      this.#next = 0;
    }
    return true;
  }

  precedes(other: RunReader): boolean {
    return this.rank < other.rank ? this.head.key <= other.head.key : this.head.key < other.head.key;
  }
}

/** The first `limit` entries of several sorted runs, in order. Among equal keys the earlier run goes first. */
export async function* mergeRuns(
  runs: readonly KeyedBatches[],
  limit: number,
  operation: Operation,
): AsyncGenerator<readonly KeyedDocument[]> {
  const heap: RunReader[] = [];
  for (const [rank, run] of runs.entries()) {
    const reader = new RunReader(run, rank);
    if (await reader.refill()) heap.push(reader);
  }
  for (let parent = (heap.length >> 1) - 1; parent >= 0; parent--) siftDown(heap, parent);

  for (let wanted = limit; wanted > 0 && heap.length > 0; ) {
    const batch: KeyedDocument[] = [];
    const countMax = Math.min(wanted, batchCountMax);
    for (let bytes = 0; heap.length > 0 && batch.length < countMax && bytes < batchBytesMax; ) {
      const first = heap[0];
      batch.push(first.head);
      bytes += first.head.document.byteLength;
      if (!first.advance() && !(await first.refill())) {
        heap[0] = heap[heap.length - 1];
        heap.pop();
      }
      if (heap.length > 1) siftDown(heap, 0);
    }
    wanted -= batch.length;
    yield batch;
    if (operation.shouldYield) await operation.yield();
  }
}

function siftDown(heap: RunReader[], start: number): void {
  const sinking = heap[start];
  let hole = start;
  for (let child = 2 * hole + 1; child < heap.length; child = 2 * hole + 1) {
    if (child + 1 < heap.length && heap[child + 1].precedes(heap[child])) child++;
    if (sinking.precedes(heap[child])) break;
    heap[hole] = heap[child];
    hole = child;
  }
  heap[hole] = sinking;
}
