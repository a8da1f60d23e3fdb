import { type FileHandle, mkdir, open } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { OperatorError } from '../../engine/base/exit-codes.js';
import type { BsonDocument } from '../../engine/bson/document.js';
import type { Deployment } from '../../engine/bson/driver/deployment.js';
import { field, ShapeParser } from '../../engine/bson/shape.js';
import { syncDirectory } from '../atomic-file.js';
import type { Reporter } from '../reporter.js';

const listing = new ShapeParser({
  files: field.listOf(field.shaped({ name: field.string, bytes: field.integer(1) })),
});
const chunk = new ShapeParser({ name: field.string, data: field.binary });
/** A name comes from the network, and must stay within the directory. */
const safeName = /^(\w+\/)?\w[\w.]*$/;

/** Writes and syncs the files of the server's `backupFiles` cursor. */
export async function receiveFiles(deployment: Deployment, out: string, reporter: Reporter): Promise<void> {
  const documents = documentsOf(deployment);
  const next = async (): Promise<BsonDocument> => (await documents.next()).value ?? broken('ended early');
  try {
    const { files } = listing.parse(await next(), 'backupFiles');
    const task = reporter.task(
      'backup',
      'bytes',
      files.reduce((sum, { bytes }) => sum + bytes, 0),
    );
    for (const { name, bytes } of files) {
      if (!safeName.test(name)) broken('names a file outside the directory');
      await writeFile(join(out, name), async (file) => {
        for (let rest = bytes; rest > 0; ) {
          const { name: owner, data } = chunk.parse(await next(), 'backupFiles');
          if (owner !== name || data.bytes.length > rest || data.bytes.length === 0)
            broken('does not match its listing');
          await file.appendFile(data.bytes);
          rest -= data.bytes.length;
          task.advance(data.bytes.length);
        }
      });
    }
    task.finish(`${files.length} files copied`);
  } finally {
    await documents.return(undefined);
  }
}

async function* documentsOf(deployment: Deployment): AsyncGenerator<BsonDocument, undefined> {
  for await (const { documents } of deployment.cursor('admin', { backupFiles: 1 })) yield* documents;
}

async function writeFile(path: string, fill: (file: FileHandle) => Promise<void>): Promise<void> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  const file = await open(path, 'ax', 0o600);
  try {
    await fill(file);
    await file.sync();
  } finally {
    await file.close();
  }
  await syncDirectory(dirname(path));
}

function broken(problem: string): never {
  throw new OperatorError('failed', `The backup that the server sent ${problem}. Nothing has been kept.`);
}
