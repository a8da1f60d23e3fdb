import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import type { BsonDocument } from '../../bson/document.js';
import type { Key } from '../../bson/key.js';
import type { DocumentStream } from '../document-stream.js';
import type { Operation } from '../operation.js';
import { Pace } from '../pace.js';
import { Arena, entryOverheadBytes } from './arena.js';
import { mergeRuns } from './merge-runs.js';
import { type KeyedBatches, type KeyedDocument, SpillFile } from './spill-file.js';

export interface SpillOptions {
  readonly allowDiskUse: boolean;
  readonly spillDirectory: string;
  /** Defaults to `limits.blockingStageBytesMax`. */
  readonly memoryBytesMax?: number | undefined;
}

export interface SortOptions extends SpillOptions {
  /** Only this many documents are wanted, so only about twice as many are kept. */
  readonly limit?: number | undefined;
}

/** Few enough entries to sort within one slice of the event loop. */
const runEntriesMax = 8192;

export function memoryExceeded(work: string, memoryBytesMax: number): ServerError {
  return new ServerError(
    'QueryExceededMemoryLimitNoDiskUseAllowed',
    `${work} exceeded memory limit of ${memoryBytesMax} bytes, but did not opt in to external sorting. ` +
      'Pass allowDiskUse:true to opt in.',
  );
}

/**
 * A stable sort in bounded memory. Entries are sorted in short runs as they arrive; when the runs outgrow
 * the budget they are merged into one long run on disk. Callers `add` a batch and then await `settle`.
 */
export class ExternalSorter {
  readonly #options: SortOptions;
  readonly #operation: Operation;
  readonly #limit: number;
  readonly #file: SpillFile;
  readonly #spilledRuns: KeyedBatches[] = [];
  #runs: (readonly KeyedDocument[])[] = [];
  #unsorted: KeyedDocument[] = [];
  #arena = new Arena();
  #heldCount = 0;
  #heldBytes = 0;
  /** Once `limit` entries are known to be at or below this key, no later one from here on is wanted. */
  #cutoff: Key | undefined;

  constructor(options: SortOptions, operation: Operation) {
    this.#options = options;
    this.#operation = operation;
    this.#limit = options.limit ?? Infinity;
    this.#file = new SpillFile(options.spillDirectory);
  }

  add(key: Key, document: BsonDocument): void {
    if (this.#cutoff !== undefined && key >= this.#cutoff) return;
    if (this.#unsorted.push(this.#hold(key, document)) === runEntriesMax) this.#sealRun();
  }

  /** Brings memory back within its budget, and lets other clients run. */
  async settle(): Promise<void> {
    const { allowDiskUse, memoryBytesMax = limits.blockingStageBytesMax } = this.#options;
    const surplus = this.#heldCount - this.#limit;
    if (surplus >= this.#limit || (surplus > 0 && this.#heldBytes > memoryBytesMax))
      await this.#dropSurplus();
    if (this.#heldBytes > memoryBytesMax) {
      if (!allowDiskUse) throw memoryExceeded('Sort', memoryBytesMax);
      this.#operation.metrics.usedDisk = true;
      this.#spilledRuns.push(await this.#file.append(this.#merge([])));
    }
    if (this.#operation.shouldYield) await this.#operation.yield();
  }

  /** Everything that was added, in order. It can be read once. */
  sorted(): AsyncIterable<readonly KeyedDocument[]> {
    return this.#merge(this.#spilledRuns);
  }

  close(): Promise<void> {
    return this.#file.close();
  }

  /** Takes what is held in memory, merged with `earlierRuns`. */
  #merge(earlierRuns: readonly KeyedBatches[]): AsyncIterable<readonly KeyedDocument[]> {
    this.#sealRun();
    const runs = [...earlierRuns, ...this.#runs.map((run) => [run])];
    this.#runs = [];
    this.#arena = new Arena();
    this.#heldCount = 0;
    this.#heldBytes = 0;
    return mergeRuns(runs, this.#limit, this.#operation);
  }

  async #dropSurplus(): Promise<void> {
    const kept: KeyedDocument[] = [];
    for await (const batch of this.#merge([])) {
      for (const { key, document } of batch) kept.push(this.#hold(key, document));
    }
    this.#runs = [kept];
    this.#cutoff = kept.at(-1)?.key;
  }

  #hold(key: Key, document: BsonDocument): KeyedDocument {
    this.#heldCount++;
    this.#heldBytes += key.length + document.byteLength + entryOverheadBytes;
    return { key, document: this.#arena.keep(document) };
  }

  #sealRun(): void {
    this.#runs.push(this.#unsorted.sort(byKey));
    this.#unsorted = [];
  }
}

function byKey(left: KeyedDocument, right: KeyedDocument): number {
  if (left.key < right.key) return -1;
  return left.key === right.key ? 0 : 1;
}

/** For entries that are all in memory already, but too many to sort in one turn. */
export async function* sortEntries(
  entries: readonly KeyedDocument[],
  operation: Operation,
): AsyncIterable<readonly KeyedDocument[]> {
  const runs: KeyedBatches[] = [];
  for (let start = 0; start < entries.length; start += runEntriesMax) {
    runs.push([entries.slice(start, start + runEntriesMax).sort(byKey)]);
    if (operation.shouldYield) await operation.yield();
  }
  yield* mergeRuns(runs, Infinity, operation);
}

/** Documents with equal keys stay in the order in which they arrived. */
export async function* sortDocuments(
  stream: DocumentStream,
  order: { keyOf(document: BsonDocument): Key },
  options: SortOptions,
  operation: Operation,
): DocumentStream {
  operation.metrics.hasSortStage = true;
  const sorter = new ExternalSorter(options, operation);
  const pace = new Pace(operation);
  try {
    for await (const batch of stream) {
      for (const document of batch) {
        sorter.add(order.keyOf(document), document);
        if (pace.shouldYield()) await operation.yield();
      }
      await sorter.settle();
    }
    for await (const batch of sorter.sorted()) yield batch.map((entry) => entry.document);
  } finally {
    await sorter.close();
  }
}
