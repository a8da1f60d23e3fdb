//   OP_COMPRESSED:  | header | int32 inner op code | int32 inner size | compressor id | compressed rest |
import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import { messageOf } from '../base/errors.js';
import { onFirstUse } from '../base/installation.js';
import { readInt32, writeInt32 } from '../bson/element.js';
import { headerBytes, headerOffsets, opCodes, protocolError } from './header.js';

export interface Compressor {
  readonly name: string;
  readonly id: number;
  compress(bytes: Buffer): Promise<Buffer>;
  /** Stops at `bytesMax`, so that a small message cannot claim much memory. */
  decompress(bytes: Buffer, bytesMax: number): Promise<Buffer>;
}

type ZlibCall = (bytes: Buffer, options: object, done: (error: Error | null, result: Buffer) => void) => void;

const zlib =
  onFirstUse<Record<'deflate' | 'inflate' | 'zstdCompress' | 'zstdDecompress', ZlibCall>>('node:zlib');
const snappy = onFirstUse<{
  compress(bytes: Buffer): Buffer;
  uncompress(bytes: Buffer, max: number): Buffer;
}>('snappyjs');

/** Some milliseconds of work. */
const snappySliceBytes = 512 * 1024;

/** Snappy is a varint of the whole length, and then runs that refer only backwards, so slices can be joined. */
async function compressWithSnappy(bytes: Buffer): Promise<Buffer> {
  if (bytes.length <= snappySliceBytes) return snappy().compress(bytes);
  const lengthBytes: number[] = [];
  for (let rest = bytes.length; rest > 0; rest >>>= 7) lengthBytes.push(rest < 0x80 ? rest : rest | 0x80);
  const parts: Buffer[] = [Buffer.from(lengthBytes)];
  for (let start = 0; start < bytes.length; start += snappySliceBytes) {
    await nextTurn();
    const slice = snappy().compress(bytes.subarray(start, start + snappySliceBytes));
    parts.push(slice.subarray(slice.findIndex((byte) => byte < 0x80) + 1));
  }
  return Buffer.concat(parts);
}

const noop: Compressor = {
  name: 'noop',
  id: 0,
  compress: async (bytes) => bytes,
  decompress: async (bytes) => bytes,
};

const builtIn: readonly Compressor[] = [
  {
    name: 'snappy',
    id: 1,
    compress: compressWithSnappy,
    decompress: async (bytes, bytesMax) => snappy().uncompress(bytes, bytesMax),
  },
  {
    name: 'zstd',
    id: 3,
    compress: (bytes) => promisify(zlib().zstdCompress)(bytes, {}),
    decompress: (bytes, maxOutputLength) => promisify(zlib().zstdDecompress)(bytes, { maxOutputLength }),
  },
  {
    name: 'zlib',
    id: 2,
    compress: (bytes) => promisify(zlib().deflate)(bytes, {}),
    decompress: (bytes, maxOutputLength) => promisify(zlib().inflate)(bytes, { maxOutputLength }),
  },
];

/** Node has zstd from 22.15 on. */
export const compressors = builtIn.filter(({ name }) => name !== 'zstd' || 'zstd' in process.versions);

const innerOffsets = { opCode: 16, size: 20, compressor: 24, payload: 25 } as const;

export function isCompressed(message: Buffer): boolean {
  return readInt32(message, headerOffsets.opCode) === opCodes.compressed;
}

export function compressorOf(message: Buffer, enabledNames: readonly string[]): Compressor {
  const id = message[innerOffsets.compressor];
  const compressor =
    id === noop.id ? noop : compressors.find((each) => each.id === id && enabledNames.includes(each.name));
  if (!compressor) throw protocolError(`Compressor ${id} is not enabled`);
  return compressor;
}

export async function decompressMessage(
  message: Buffer,
  compressor: Compressor,
  messageBytesMax: number,
): Promise<Buffer> {
  const size = readInt32(message, innerOffsets.size);
  if (size <= 0 || headerBytes + size > messageBytesMax) {
    throw protocolError(`A decompressed message of ${size} bytes is outside the limit of ${messageBytesMax}`);
  }
  const rest = await compressor
    .decompress(message.subarray(innerOffsets.payload), size)
    .catch((error: unknown) => {
      throw protocolError(`A message cannot be decompressed: ${messageOf(error)}`);
    });
  if (rest.length !== size) throw protocolError('A decompressed message is not the size that it declared');
  const inner = Buffer.concat([message.subarray(0, headerBytes), rest]);
  writeInt32(inner, headerOffsets.size, inner.length);
  writeInt32(inner, headerOffsets.opCode, readInt32(message, innerOffsets.opCode));
  return inner;
}

export async function compressMessage(message: Buffer, compressor: Compressor): Promise<Buffer> {
  const payload = await compressor.compress(message.subarray(headerBytes));
  const outer = Buffer.concat([message.subarray(0, innerOffsets.payload), payload]);
  writeInt32(outer, headerOffsets.size, outer.length);
  writeInt32(outer, headerOffsets.opCode, opCodes.compressed);
  writeInt32(outer, innerOffsets.opCode, readInt32(message, headerOffsets.opCode));
  writeInt32(outer, innerOffsets.size, message.length - headerBytes);
  outer[innerOffsets.compressor] = compressor.id;
  return outer;
}
