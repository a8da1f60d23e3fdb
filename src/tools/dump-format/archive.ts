// An archive holds a whole dump in one stream. T is a terminator, FF FF FF FF.
//
//   | magic | archive header | prelude entry ... | T |     one entry for each collection
//   | block header | document ... | T |                    any number, collections interleaved
//   | block header, with EOF and a CRC | T |               once for each collection, after its documents
//
// There is no trailer: an archive is whole when every collection of the prelude has been closed.
import { Namespace } from '../../engine/base/namespace.js';

export const archiveMagic: Buffer = Buffer.from([0x6d, 0xe2, 0x99, 0x81]);
export const terminator: Buffer = Buffer.from([0xff, 0xff, 0xff, 0xff]);
export const archiveFormatVersion = '0.1';

/** The name that the oplog has in an archive. */
export const oplogNamespace: Namespace = new Namespace('', 'oplog');

/** The archive's name when `--archive` names a directory. */
export const archiveFileName = 'archive';
