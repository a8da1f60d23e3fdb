import { DamageError } from '../faults.js';
import type { Change } from '../journal/operations.js';
import type { TableId } from '../record-store.js';
import type { TableKind } from '../versions/position.js';
import { type ChangeSet, recordChange, sortChanges } from './change-set.js';
import type { DataFile } from './data-file.js';
import {
  checkpointRecordId,
  emptyTableState,
  encodeCheckpointState,
  encodeTableState,
  type Manifest,
  manifestTableId,
  type TableState,
} from './manifest.js';
import { TableWriter } from './table-writer.js';

/** What a reader must learn of a table that has been written. */
export interface TableUpdate {
  readonly id: TableId;
  /** Undefined for a table that has been dropped. */
  readonly state: TableState | undefined;
  readonly replacedBlocks: readonly number[];
  readonly metDamage: boolean;
}

/** One transaction on the data file, which takes it to its next generation. */
export class Revision {
  readonly #file: DataFile;
  readonly #manifest: Manifest;
  /** Undefined for a table that has been dropped. */
  readonly #writers = new Map<TableId, TableWriter | undefined>();
  #nextBlockNumber: number;

  private constructor(file: DataFile, manifest: Manifest) {
    this.#file = file;
    this.#manifest = manifest;
    this.#nextBlockNumber = file.nextBlockNumber();
  }

  /** Commits what `work` does, together with `manifest` as it then is. */
  static run(file: DataFile, manifest: Manifest, work: (revision: Revision) => void): TableUpdate[] {
    return file.transaction(() => {
      const revision = new Revision(file, manifest);
      manifest.checkpoint.generation++;
      work(revision);
      return revision.#writeManifest();
    });
  }

  createTable(id: TableId, kind: TableKind, nextRecordId = 1): void {
    const { tables, checkpoint } = this.#manifest;
    tables.set(id, { ...emptyTableState(kind), nextRecordId });
    checkpoint.nextTableId = Math.max(checkpoint.nextTableId, id + 1);
    this.writer(id).create();
  }

  writer(id: TableId): TableWriter {
    const state = this.#manifest.tables.get(id);
    if (!state) throw new DamageError(`table ${id} is missing from the manifest`);
    const writer = this.#writers.get(id) ?? this.#newWriter(id, state);
    this.#writers.set(id, writer);
    return writer;
  }

  applyChanges({ tables, timestamp }: ChangeSet): void {
    const manifest = this.#manifest;
    manifest.checkpoint.timestamp = timestamp ?? manifest.checkpoint.timestamp;
    for (const [id, { createdAs, isEmptied, isDropped, changes }] of tables) {
      const old = manifest.tables.get(id);
      const kind = old?.kind ?? createdAs;
      // The table's creation was rolled back, but not these writes, which had no timestamp.
      if (kind === undefined) continue;
      // Salvage knows a dropped table by the manifest and reads no index, but could mistake truncated records.
      if (old && (isDropped || (isEmptied && kind === 'index'))) this.#file.disownTable(id);
      else if (old && isEmptied) this.#file.deleteTable(id);
      if (isDropped) {
        manifest.tables.delete(id);
        manifest.checkpoint.nextTableId = Math.max(manifest.checkpoint.nextTableId, id + 1);
        this.#writers.set(id, undefined);
        continue;
      }
      if (!old || isEmptied) this.createTable(id, kind, old?.nextRecordId);
      this.writer(id).apply(sortChanges(changes));
    }
  }

  #newWriter(table: TableId, state: TableState): TableWriter {
    const { generation, salt } = this.#manifest.checkpoint;
    return new TableWriter(this.#file, state, { table, generation, salt }, () => this.#nextBlockNumber++);
  }

  #writeManifest(): TableUpdate[] {
    const { tables, checkpoint } = this.#manifest;
    checkpoint.tableCount = tables.size;
    const changes: Change[] = [
      recordChange(manifestTableId, checkpointRecordId, encodeCheckpointState(checkpoint)),
    ];
    const updates = [...this.#writers].map(([id, writer]): TableUpdate => {
      const state = tables.get(id);
      changes.push(recordChange(manifestTableId, id, state && encodeTableState(state)));
      return {
        id,
        state,
        replacedBlocks: writer?.replacedBlocks ?? [],
        metDamage: writer?.metDamage ?? false,
      };
    });
    const writer = this.#newWriter(manifestTableId, emptyTableState('records'));
    if (checkpoint.generation === 1) writer.create();
    writer.apply(sortChanges(changes));
    if (writer.metDamage) throw new DamageError('the manifest fails its checksum');
    return updates;
  }
}
