// Beside each journal file lies its digest: the same frames, but with only what a commit destroys or names.
// That is its catalog and table operations, its deletions, and for each update the checksum of the result.
// From it salvage learns which older records a damaged commit has made obsolete.
import { Encoder } from '../encoding.js';
import { catalogTableId } from '../versions/table.js';
import type { Write } from '../versions/unit.js';
import type { JournalFile } from './file-system.js';
import { type CommitRecord, encodeCommit } from './operations.js';
import { digestPath, type JournalLocation } from './segments.js';

const noPatches: readonly never[] = [];

export class Digest {
  readonly #location: JournalLocation;
  #pending = new Encoder();
  #target: { readonly segment: string; readonly file: JournalFile; bytes: number } | undefined;

  constructor(location: JournalLocation) {
    this.#location = location;
  }

  add(commit: CommitRecord): void {
    const writes: Write[] = [];
    for (const write of commit.writes) {
      if (write.kind !== 'entry') writes.push(write);
      else if (write.table.id === catalogTableId) writes.push({ ...write, patches: undefined });
      else if (typeof write.replaced === 'object') writes.push({ ...write, patches: noPatches });
    }
    if (writes.length === 0 && commit.keptVersion === undefined) return;
    encodeCommit(this.#pending, { ...commit, writes, mayPatch: true }, 0, this.#location.salt);
  }

  /** The frames that have been added since the last call. */
  take(): Buffer {
    const frames = this.#pending.toBuffer();
    if (frames.length > 0) this.#pending = new Encoder();
    return frames;
  }

  /** Called once their commits have been synced, so a digest also proves that its commit is no torn tail. */
  write(segment: string, frames: Buffer): void {
    if (frames.length === 0) return;
    try {
      if (this.#target?.segment !== segment) this.close();
      this.#target ??= { segment, file: this.#location.fileSystem.open(digestPath(segment)), bytes: 0 };
      this.#target.file.write(frames, this.#target.bytes);
      this.#target.bytes += frames.length;
    } catch {
      // Nothing that is promised rests on the digest, so a full disk must not fail the sync.
    }
  }

  close(): void {
    this.#target?.file.close();
    this.#target = undefined;
  }
}
