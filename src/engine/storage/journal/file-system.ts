import fs from 'node:fs';
import { promisify } from 'node:util';

export const fileMode = 0o600;
export const directoryMode = 0o700;

export interface JournalFile {
  /** Writes every byte or throws. */
  write(bytes: Uint8Array, position: number): void;
  /** As `write`, off the main thread. */
  writeInBackground(bytes: Uint8Array, position: number): Promise<void>;
  truncate(bytes: number): void;
  sync(): Promise<void>;
  close(): void;
}

/** All that the journal asks of a disk, so that a test can fail any call and lose what was not synced. */
export interface FileSystem {
  /** Empty for a directory that does not exist. */
  list(directory: string): string[];
  read(path: string): Buffer;
  size(path: string): number;
  /** Creates the file when it is missing. */
  open(path: string): JournalFile;
  remove(path: string): void;
  syncDirectory(directory: string): Promise<void>;
}

const write = promisify(fs.write);
const fdatasync = promisify(fs.fdatasync);
const fsync = promisify(fs.fsync);

function open(path: string): JournalFile {
  const descriptor = fs.openSync(path, fs.constants.O_RDWR | fs.constants.O_CREAT, fileMode);
  return {
    write(bytes, position) {
      for (let done = 0; done < bytes.length; ) {
        done += fs.writeSync(descriptor, bytes, done, bytes.length - done, position + done);
      }
    },
    async writeInBackground(bytes, position) {
      for (let done = 0; done < bytes.length; ) {
        done += (await write(descriptor, bytes, done, bytes.length - done, position + done)).bytesWritten;
      }
    },
    truncate: (bytes) => fs.ftruncateSync(descriptor, bytes),
    sync: () => fdatasync(descriptor),
    close: () => fs.closeSync(descriptor),
  };
}

export const realFileSystem: FileSystem = {
  list: (directory) => (fs.existsSync(directory) ? fs.readdirSync(directory) : []),
  read: (path) => fs.readFileSync(path),
  size: (path) => fs.statSync(path).size,
  open,
  remove: (path) => fs.rmSync(path, { force: true }),
  async syncDirectory(directory) {
    // Windows cannot open a directory, and journals its entries by itself.
    if (process.platform === 'win32') return;
    const descriptor = fs.openSync(directory, 'r');
    await fsync(descriptor).finally(() => fs.closeSync(descriptor));
  },
};
