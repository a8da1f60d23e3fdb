import { productVersion } from '../../engine/base/installation.js';
import { type Fields, toDocument } from '../../engine/bson/writer.js';
import { archiveFormatVersion, archiveMagic, terminator } from '../dump-format/archive.js';
import { Crc64 } from '../dump-format/crc64.js';
import type { BatchSink } from '../dump-format/document-batch.js';
import { collectionTypeOf, formatMetadata } from '../dump-format/metadata.js';
import type { WriteChunk } from '../output.js';
import { ContentWriter } from './content-writer.js';
import type { DumpOutput, OutputPart, OutputPlan } from './dump-output.js';

const encode = (fields: Fields): Buffer => toDocument(fields).toBuffer();

export class ArchiveOutput implements DumpOutput {
  readonly #writer: ContentWriter;
  /** Collections take turns, so that no block starts inside another. */
  #turn: Promise<void> = Promise.resolve();

  private constructor(write: WriteChunk, gzip: boolean) {
    this.#writer = new ContentWriter(write, gzip);
  }

  static async create(write: WriteChunk, plan: OutputPlan): Promise<ArchiveOutput> {
    const output = new ArchiveOutput(write, plan.gzip);
    const header = encode({
      concurrent_collections: plan.parallelism,
      version: archiveFormatVersion,
      server_version: plan.serverVersion,
      tool_version: productVersion,
    });
    const entries = plan.parts.map(({ namespace, metadata }) =>
      encode({
        db: namespace.database,
        collection: namespace.collection,
        metadata: metadata ? formatMetadata(metadata) : '',
        size: 0,
        type: metadata ? collectionTypeOf(metadata) : '',
      }),
    );
    await output.#append([archiveMagic, header, ...entries]);
    return output;
  }

  async open({ namespace, documentsName }: OutputPart): Promise<BatchSink> {
    const checksum = new Crc64();
    const names = { db: namespace.database, collection: documentsName ?? namespace.collection };
    const header = encode({ ...names, EOF: false, CRC: 0n });
    // mongorestore learns of a collection from its first block, which must not be the closing one.
    await this.#append([header]);
    return {
      write: ({ bytes }) => {
        checksum.update(bytes);
        return this.#append([header, bytes]);
      },
      end: () => this.#append([encode({ ...names, EOF: true, CRC: checksum.value })]),
    };
  }

  publish(): Promise<void> {
    return this.#writer.flush();
  }

  #append(block: readonly Buffer[]): Promise<void> {
    this.#turn = this.#turn.then(async () => {
      for (const bytes of [...block, terminator]) await this.#writer.write(bytes);
    });
    return this.#turn;
  }
}
