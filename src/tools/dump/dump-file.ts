import type { FileHandle } from 'node:fs/promises';
import { ContentDigest, type ContentSummary } from '../dump-format/manifest.js';
import { ContentWriter } from './content-writer.js';

/** Syncing along the way lets the disk work while the next batches arrive, and leaves little for the end. */
const syncEveryBytes = 16 * 1024 * 1024;

/** One file of a directory dump, with the measures that the manifest lists. */
export class DumpFile {
  readonly #handle: FileHandle;
  readonly #digest: ContentDigest;
  readonly #writer: ContentWriter;
  #unsyncedBytes = 0;
  #earlySync: Promise<void> = Promise.resolve();

  constructor(handle: FileHandle, content: 'documents' | 'text', gzips: boolean) {
    this.#handle = handle;
    this.#digest = new ContentDigest(content);
    this.#writer = new ContentWriter((bytes) => this.#store(bytes), gzips);
  }

  get summary(): ContentSummary {
    return this.#digest.summary;
  }

  async write(bytes: Buffer, documents: number): Promise<void> {
    await this.#writer.write(bytes);
    this.#digest.update(bytes, documents);
  }

  async sync(): Promise<void> {
    await this.#writer.flush();
    await this.#earlySync;
    await this.#handle.datasync();
  }

  async finish(): Promise<void> {
    await this.sync();
    await this.#handle.close();
  }

  /** Closes the file after a failure, which has been reported already. */
  async abandon(): Promise<void> {
    await this.#handle.close().catch(() => {});
  }

  async #store(bytes: Buffer): Promise<void> {
    await this.#handle.writeFile(bytes);
    this.#unsyncedBytes += bytes.length;
    if (this.#unsyncedBytes < syncEveryBytes) return;
    this.#unsyncedBytes = 0;
    await this.#earlySync;
    this.#earlySync = this.#handle.datasync();
    // Its failure is raised by the next wait for it.
    this.#earlySync.catch(() => {});
  }
}
