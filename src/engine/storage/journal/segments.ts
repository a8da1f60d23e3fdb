import { basename, join } from 'node:path';
import type { FileSystem } from './file-system.js';

/** Where a journal is, and how to tell its frames. */
export interface JournalLocation {
  readonly fileSystem: FileSystem;
  readonly directory: string;
  readonly salt: number;
}

const segmentName = /^j\._(\d{10})$/;

export function segmentPath(directory: string, sequence: number): string {
  return join(directory, `j._${String(sequence).padStart(10, '0')}`);
}

export function segmentSequence(path: string): number {
  return Number(segmentName.exec(basename(path))?.[1]);
}

/** The journal's files, oldest first. */
export function listSegments(fileSystem: FileSystem, directory: string): string[] {
  const names = fileSystem.list(directory).filter((name) => segmentName.test(name));
  return names.sort().map((name) => join(directory, name));
}

export function digestPath(segment: string): string {
  return `${segment}.digest`;
}

export function listDigests(fileSystem: FileSystem, directory: string): string[] {
  const names = fileSystem.list(directory).filter((name) => name.endsWith(digestPath('')));
  return names.sort().map((name) => join(directory, name));
}

export function removeSegment(fileSystem: FileSystem, path: string): void {
  fileSystem.remove(digestPath(path));
  fileSystem.remove(path);
}
