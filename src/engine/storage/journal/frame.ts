// A journal file is frames from its first byte on, then zeros. A commit is one or more frames in a row.
//
//   | magic 4 | header checksum 4 | payload checksum 4 | payload length 4 |
//   | version 6 | synced version 6 | part 4 | payload: whole operations   |
//
// Both checksums start from the directory's salt, so that a frame inside a user's document is never taken
// for one of ours. `part` is twice the frame's number in its commit, plus one on the last. The synced version
// was on disk when the frame was written: a hole at or before it is damage, and a later one is a torn tail.
// A marker has no payload and belongs to no commit. It only carries the synced version.
import { checksum } from '../encoding.js';

export const frameHeaderBytes = 32;
/** Frames are kept small, so that a damaged spot costs only the operations near it. */
export const frameBytesWanted = 4096;
export const markerPart = 0xffffffff;

const magic = Buffer.from([0xf7, 0x6a, 0x6e, 0x6c]);
const magicNumber = magic.readUInt32LE();
/** Up to this length CRC-32 tells one wrong bit from two, and other damage passes for one once in 65,000. */
const correctableBytesMax = 2 * frameBytesWanted;

export interface FrameHeader {
  readonly version: number;
  readonly syncedVersion: number;
  readonly part: number;
}

export interface Frame extends FrameHeader {
  readonly payload: Buffer;
  /** Where the frame ends in its file. */
  readonly end: number;
}

/** Fills in the header at `start`, for the payload that follows it up to `end`. */
export function sealFrame(
  bytes: Buffer,
  start: number,
  end: number,
  header: FrameHeader,
  salt: number,
): void {
  const payload = start + frameHeaderBytes;
  bytes.writeUInt32LE(magicNumber, start);
  bytes.writeUInt32LE(checksum(bytes, payload, end, salt), start + 8);
  bytes.writeUInt32LE(end - payload, start + 12);
  bytes.writeUIntLE(header.version, start + 16, 6);
  bytes.writeUIntLE(header.syncedVersion, start + 22, 6);
  bytes.writeUInt32LE(header.part, start + 28);
  bytes.writeUInt32LE(checksum(bytes, start + 8, payload, salt), start + 4);
}

function hasHeader(bytes: Buffer, start: number, salt: number): boolean {
  return (
    start + frameHeaderBytes <= bytes.length &&
    bytes.readUInt32LE(start) === magicNumber &&
    bytes.readUInt32LE(start + 4) === checksum(bytes, start + 8, start + frameHeaderBytes, salt)
  );
}

function frameAt(bytes: Buffer, start: number, salt: number): Frame | undefined {
  if (!hasHeader(bytes, start, salt)) return undefined;
  const payload = start + frameHeaderBytes;
  const end = payload + bytes.readUInt32LE(start + 12);
  if (end > bytes.length || bytes.readUInt32LE(start + 8) !== checksum(bytes, payload, end, salt))
    return undefined;
  return {
    version: bytes.readUIntLE(start + 16, 6),
    syncedVersion: bytes.readUIntLE(start + 22, 6),
    part: bytes.readUInt32LE(start + 28),
    payload: bytes.subarray(payload, end),
    end,
  };
}

/** Finds the one bit, if there is one, that keeps the frame at `start` from being intact, and flips it. */
function correctedFrameAt(bytes: Buffer, start: number, salt: number): Frame | undefined {
  const payload = start + frameHeaderBytes;
  const [from, to] = hasHeader(bytes, start, salt)
    ? [payload, payload + bytes.readUInt32LE(start + 12)]
    : [start, payload];
  if (to > bytes.length || to - from > correctableBytesMax) return undefined;
  for (let at = from; at < to; at++) {
    for (let bit = 1; bit < 0x100; bit <<= 1) {
      bytes[at] ^= bit;
      const frame = frameAt(bytes, start, salt);
      if (frame) return frame;
      bytes[at] ^= bit;
    }
  }
  return undefined;
}

/** Every intact frame, whatever lies between them. Only salvage asks for `correctBits`. */
export function* readFrames(bytes: Buffer, salt: number, correctBits = false): Generator<Frame> {
  let followsFrame = true;
  for (let start = 0; start >= 0; ) {
    let frame = frameAt(bytes, start, salt);
    if (correctBits && followsFrame) frame ??= correctedFrameAt(bytes, start, salt);
    if (frame) yield frame;
    followsFrame = frame !== undefined;
    start = frame ? frame.end : bytes.indexOf(magic, start + 1);
  }
}
