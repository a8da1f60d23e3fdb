import type { BatchSink, DocumentBatch } from '../dump-format/document-batch.js';
import { Spool } from '../spool.js';

/** Keeps documents in a temporary file, for an input that cannot be read again when they are due. */
export class HeldDocuments {
  readonly #counts: number[] = [];
  #spool: Spool | undefined;

  async hold({ bytes, count }: DocumentBatch): Promise<void> {
    this.#spool ??= await Spool.create();
    await this.#spool.append(bytes);
    this.#counts.push(count);
  }

  get count(): number {
    return this.#counts.reduce((sum, count) => sum + count, 0);
  }

  /** Feeds everything to `sink`, and ends it. */
  async release(sink: BatchSink): Promise<void> {
    let index = 0;
    for await (const bytes of this.#spool?.chunks() ?? [])
      await sink.write({ bytes, count: this.#counts[index++] });
    await this.close();
    await sink.end();
  }

  async close(): Promise<void> {
    await this.#spool?.close();
    this.#spool = undefined;
  }
}
