import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Writable } from 'node:stream';
import type { Collection } from 'mongodb';
import { type Fields, toDocument } from '../../src/engine/bson/writer.js';
import type { ToolEvent } from '../../src/tools/reporter.js';
import { restore } from '../../src/tools/restore/restore.js';
import type { RestoreOptions } from '../../src/tools/restore/restore-options.js';
import { temporaryDirectory } from './temporary-directory.js';

export function bsonOf(...documents: Fields[]) {
  return Buffer.concat(documents.map((fields) => toDocument(fields).toBuffer()));
}

export function numbered(count: number, padding = 0) {
  return Array.from({ length: count }, (_, index) => ({ _id: index as never, text: 'x'.repeat(padding) }));
}

/** A temporary folder with these files. Plain objects are written as JSON. */
export function folderOf(files: Record<string, Buffer | string | object>) {
  const root = temporaryDirectory();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    const isRaw = typeof content === 'string' || Buffer.isBuffer(content);
    writeFileSync(join(root, path), isRaw ? content : JSON.stringify(content));
  }
  return root;
}

/** Every file below `root` with its content, for telling that nothing changed. */
export function filesIn(root: string) {
  const paths = readdirSync(root, { recursive: true, encoding: 'utf8' }).sort();
  const files = paths.filter((path) => statSync(join(root, path)).isFile());
  return Object.fromEntries(files.map((path) => [path, readFileSync(join(root, path), 'base64')]));
}

export function collector() {
  const chunks: Buffer[] = [];
  const stream = new Writable({
    write(chunk, _encoding, done) {
      chunks.push(chunk);
      done();
    },
  });
  return { stream, bytes: () => Buffer.concat(chunks) };
}

export function listener() {
  const messages: string[] = [];
  return {
    messages,
    onEvent: (event: ToolEvent) => void ('message' in event && messages.push(event.message)),
  };
}

/** Keeps the notes for `resume` out of the user's home. */
export function restoreInTest(options: RestoreOptions) {
  return restore({ stateDirectory: temporaryDirectory(), ...options });
}

export async function idsOf(collection: Collection) {
  return (await collection.find().project({ _id: 1 }).toArray()).map(({ _id }) => _id);
}

export async function indexNamesOf(collection: Collection) {
  return (await collection.indexes()).map(({ name }) => name);
}
