import { forEachConcurrently } from '../concurrency.js';
import { ByteReader } from './byte-reader.js';
import { DamagedDumpError } from './damage.js';
import { type BatchSink, readBatch } from './document-batch.js';
import {
  type CheckDepth,
  type DumpPart,
  type ReadOptions,
  type SinkOpener,
  validatesElements,
} from './dump-input.js';
import { ContentDigest, type ManifestFile } from './manifest.js';

/** A part whose documents are a `.bson` file, or a stream in that format. */
export interface FilePart extends DumpPart {
  readonly source: string | ByteReader | undefined;
  readonly listed?: ManifestFile;
  /** Found while listing, and raised only when the part is read, so that it can still be left out. */
  readonly damage?: DamagedDumpError;
}

export async function readFileParts(
  parts: readonly FilePart[],
  openSink: SinkOpener,
  { depth, parallelism, onDamage }: ReadOptions,
  signal: AbortSignal | undefined,
): Promise<void> {
  await forEachConcurrently(parts, parallelism, async (part, failed) => {
    try {
      if (part.damage) throw part.damage;
      signal?.throwIfAborted();
      const sink = await openSink(part);
      await feed(part, sink, depth, signal ? AbortSignal.any([signal, failed]) : failed);
      await sink.end();
    } catch (error) {
      if (!onDamage || !(error instanceof DamagedDumpError)) throw error;
      onDamage(part, error);
    }
  });
}

async function feed(part: FilePart, sink: BatchSink, depth: CheckDepth, signal: AbortSignal): Promise<void> {
  const { source, listed } = part;
  if (source === undefined) return;
  const reader = source instanceof ByteReader ? source : await ByteReader.open(source, signal);
  const digest = listed && depth !== 'framing' ? new ContentDigest('documents') : undefined;
  const validate = validatesElements(depth, part);
  let remaining = (listed?.growing ? listed.documents : undefined) ?? Infinity;
  try {
    while (remaining > 0 && (await reader.fill(1))) {
      signal.throwIfAborted();
      const batch = await readBatch(reader, { validate, countMax: remaining });
      remaining -= batch.count;
      digest?.update(batch.bytes, batch.count);
      await sink.write(batch);
    }
  } finally {
    reader.close();
  }
  if (listed) digest?.expect(listed, reader.origin);
}
