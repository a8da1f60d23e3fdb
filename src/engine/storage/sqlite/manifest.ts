// The manifest is table 1, a record store of the engine's own. Record 1 describes the checkpoint, and each
// other record describes the table that has its id.
import type { BsonDocument } from '../../bson/document.js';
import { toDocument } from '../../bson/writer.js';
import { DamageError } from '../faults.js';
import type { RecordId, TableId } from '../record-store.js';
import type { CommitTimestamp } from '../recovery-unit.js';
import type { TableKind } from '../versions/position.js';
import type { DataFile } from './data-file.js';

export const manifestTableId: TableId = 1;
export const checkpointRecordId: RecordId = 1;

export interface CheckpointState {
  /** The last commit that the data file holds. */
  version: number;
  timestamp: CommitTimestamp | undefined;
  generation: number;
  nextTableId: TableId;
  /** Tells salvage whether it has found the whole manifest. */
  tableCount: number;
  /** Chosen at random for the directory, and mixed into the checksums that salvage relies on. */
  salt: number;
}

export interface TableState {
  readonly kind: TableKind;
  count: number;
  dataBytes: number;
  slots: number;
  nextRecordId: RecordId;
}

export interface Manifest {
  readonly checkpoint: CheckpointState;
  readonly tables: Map<TableId, TableState>;
}

export function emptyTableState(kind: TableKind): TableState {
  return { kind, count: 0, dataBytes: 0, slots: 0, nextRecordId: 1 };
}

export function encodeCheckpointState({ timestamp, ...rest }: CheckpointState): BsonDocument {
  return toDocument({ ...rest, timestamp: timestamp === undefined ? null : BigInt.asIntN(64, timestamp) });
}

function numberIn(record: BsonDocument, name: string): number {
  return Number(record.get(name));
}

export function decodeCheckpointState(record: BsonDocument): CheckpointState {
  const timestamp = record.get('timestamp');
  return {
    version: numberIn(record, 'version'),
    timestamp: typeof timestamp === 'bigint' ? BigInt.asUintN(64, timestamp) : undefined,
    generation: numberIn(record, 'generation'),
    nextTableId: numberIn(record, 'nextTableId'),
    tableCount: numberIn(record, 'tableCount'),
    salt: numberIn(record, 'salt'),
  };
}

export function encodeTableState(state: TableState): BsonDocument {
  return toDocument({ ...state });
}

export function decodeTableState(record: BsonDocument): TableState {
  return {
    kind: record.get('kind') === 'index' ? 'index' : 'records',
    count: numberIn(record, 'count'),
    dataBytes: numberIn(record, 'dataBytes'),
    slots: numberIn(record, 'slots'),
    nextRecordId: numberIn(record, 'nextRecordId'),
  };
}

export function readManifest(file: DataFile): Manifest {
  const tables = new Map<TableId, TableState>();
  let checkpoint: CheckpointState | undefined;
  for (const block of file.readBlocks(manifestTableId)) {
    for (let index = 0; index < block.count; index++) {
      const record = block.contentAt(index) as BsonDocument;
      if (block.idAt(index) === checkpointRecordId) checkpoint = decodeCheckpointState(record);
      else tables.set(block.idAt(index), decodeTableState(record));
    }
  }
  if (!checkpoint) throw new DamageError('the manifest names no checkpoint');
  return { checkpoint, tables };
}
