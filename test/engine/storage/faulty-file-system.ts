import { basename } from 'node:path';
import type { FileSystem, JournalFile } from '../../../src/engine/storage/journal/file-system.js';

type Random = (bound: number) => number;
export type Call = 'open' | 'write' | 'grow' | 'sync' | 'remove';

const sectorBytes = 512;

/** What the kernel has of a file, and what the disk has. Neither buffer is ever changed in place. */
interface File {
  cached: Buffer;
  synced: Buffer;
}

/** One directory, in memory, whose calls can fail and which can lose whatever has not been synced. */
export class FaultyFileSystem implements FileSystem {
  /** Returns the code of the error that a call should fail with. */
  fault: (call: Call, name: string) => string | undefined = () => undefined;
  readonly #files: Map<string, File>;
  #syncedEntries: Map<string, File>;

  constructor(contents: Iterable<[string, Buffer]> = []) {
    this.#files = new Map([...contents].map(([name, bytes]) => [name, { cached: bytes, synced: bytes }]));
    this.#syncedEntries = new Map(this.#files);
  }

  /** As the next process finds it. */
  afterKill(): FaultyFileSystem {
    const survivor = new FaultyFileSystem();
    const copies = new Map(
      [...this.#files.values(), ...this.#syncedEntries.values()].map((file) => [file, { ...file }]),
    );
    for (const [name, file] of this.#files) survivor.#files.set(name, copies.get(file) as File);
    for (const [name, file] of this.#syncedEntries)
      survivor.#syncedEntries.set(name, copies.get(file) as File);
    return survivor;
  }

  /** Each entry, length and sector that had not been synced is either old or new. */
  afterPowerCut(random: Random): FaultyFileSystem {
    const contents: [string, Buffer][] = [];
    const keptShare = random(11);
    for (const [name, { cached, synced }] of new Map([...this.#syncedEntries, ...this.#files])) {
      if (this.#files.has(name) !== this.#syncedEntries.has(name) && random(2)) continue;
      const bytes = Buffer.alloc(random(2) ? cached.length : synced.length);
      synced.copy(bytes);
      for (let at = 0; cached !== synced && at < Math.min(bytes.length, cached.length); at += sectorBytes) {
        if (random(10) < keptShare) cached.copy(bytes, at, at, at + sectorBytes);
      }
      contents.push([name, bytes]);
    }
    return new FaultyFileSystem(contents);
  }

  list(): string[] {
    return [...this.#files.keys()];
  }

  read(path: string): Buffer {
    return Buffer.from(this.#file(path).cached);
  }

  size(path: string): number {
    return this.#file(path).cached.length;
  }

  open(path: string): JournalFile {
    const name = basename(path);
    this.#attempt('open', name);
    const file = this.#files.get(name) ?? { cached: Buffer.alloc(0), synced: Buffer.alloc(0) };
    this.#files.set(name, file);
    const put = (bytes: Uint8Array, position: number): void => {
      const cached = Buffer.alloc(Math.max(file.cached.length, position + bytes.length));
      file.cached.copy(cached);
      cached.set(bytes, position);
      file.cached = cached;
    };
    const write = (bytes: Uint8Array, position: number): void => {
      const call = position + bytes.length > file.cached.length ? 'grow' : 'write';
      // A write that fails may still have done some of its work.
      put(bytes.subarray(0, bytes.length >> 1), position);
      this.#attempt(call, name);
      put(bytes, position);
    };
    return {
      write,
      writeInBackground: async (bytes, position) => write(bytes, position),
      truncate: (bytes) => {
        file.cached = file.cached.subarray(0, bytes);
      },
      sync: async () => {
        const { cached } = file;
        await new Promise(setImmediate);
        this.#attempt('sync', name);
        file.synced = cached;
      },
      close() {},
    };
  }

  remove(path: string): void {
    this.#attempt('remove', basename(path));
    this.#files.delete(basename(path));
  }

  async syncDirectory(directory: string): Promise<void> {
    this.#attempt('sync', basename(directory));
    this.#syncedEntries = new Map(this.#files);
  }

  #file(path: string): File {
    const file = this.#files.get(basename(path));
    if (!file) throw Object.assign(new Error(`ENOENT: ${path}`), { code: 'ENOENT' });
    return file;
  }

  #attempt(call: Call, name: string): void {
    const code = this.fault(call, name);
    if (code) throw Object.assign(new Error(`${code}: injected into ${call}`), { code });
  }
}
