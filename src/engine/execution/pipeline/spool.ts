import { limits } from '../../base/limits.js';
import type { BsonDocument } from '../../bson/document.js';
import type { DocumentStream } from '../document-stream.js';
import { Arena, entryOverheadBytes } from '../sort/arena.js';
import { memoryExceeded } from '../sort/external-sort.js';
import { type KeyedDocument, SpillFile } from '../sort/spill-file.js';
import { streamOf } from './batches.js';
import type { Execution } from './stage.js';

/** Keeps documents in order, to be read again, and moves them to disk when they outgrow memory. */
export class Spool {
  readonly #owner: string;
  readonly #execution: Execution;
  readonly #file: SpillFile;
  readonly #runs: AsyncIterable<readonly KeyedDocument[]>[] = [];
  readonly #arena = new Arena();
  #held: BsonDocument[] = [];
  #heldBytes = 0;

  /** `owner` names the stage in errors. */
  constructor(owner: string, execution: Execution) {
    this.#owner = owner;
    this.#execution = execution;
    this.#file = new SpillFile(execution.spillDirectory);
  }

  /** Returns whether `spill` must be awaited before the next document. */
  add(document: BsonDocument): boolean {
    this.#held.push(this.#arena.keep(document));
    this.#heldBytes += document.byteLength + entryOverheadBytes;
    return this.#heldBytes > limits.blockingStageBytesMax;
  }

  async spill(): Promise<void> {
    const { allowDiskUse, operation } = this.#execution;
    if (!allowDiskUse) throw memoryExceeded(this.#owner, limits.blockingStageBytesMax);
    operation.metrics.usedDisk = true;
    this.#runs.push(await this.#file.append([this.#held.map((document) => ({ key: '', document }))]));
    this.#held = [];
    this.#heldBytes = 0;
  }

  async *stream(): DocumentStream {
    const { operation } = this.#execution;
    for (const run of this.#runs) {
      for await (const entries of run) {
        operation.checkForInterrupt();
        yield entries.map((entry) => entry.document);
      }
    }
    yield* streamOf(this.#held, operation);
  }

  close(): Promise<void> {
    return this.#file.close();
  }
}
