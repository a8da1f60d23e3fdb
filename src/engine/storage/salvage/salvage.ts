import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { BsonDocument } from '../../bson/document.js';
import { slotBytes, slotPart, slotSalt } from '../blocks/slot.js';
import { realFileSystem } from '../journal/file-system.js';
import { type Change, contentAfter, unknownContent } from '../journal/operations.js';
import type { TableId } from '../record-store.js';
import { ChangeSet, sortChanges } from '../sqlite/change-set.js';
import { identifyDirectory, names } from '../sqlite/directory.js';
import {
  type CheckpointState,
  checkpointRecordId,
  decodeCheckpointState,
  decodeTableState,
  manifestTableId,
  type TableState,
} from '../sqlite/manifest.js';
import { endOfPosition } from '../sqlite/table-writer.js';
import { carve, intactSlotIn } from './carve.js';
import { type SalvagedJournal, salvageJournal } from './journal-salvage.js';
import { DamagedFile, PageImage } from './page-image.js';
import { type SalvagedRecord, TableRemains } from './table-remains.js';

const pagesPerTurn = 500;

type PageReader = () => Buffer;

/** Everything that can still be read from a data directory, found without SQLite. It changes no file. */
export class Salvage {
  /** Undefined when both copies of the manifest have lost it. */
  checkpoint: CheckpointState | undefined;
  journal: SalvagedJournal = { changeSet: new ChangeSet(), commits: 0, damagedCommits: 0 };
  readonly #image: PageImage;
  readonly #catalogCopy: DamagedFile;
  readonly #remains = new Map<TableId, TableRemains>();
  readonly #states = new Map<TableId, TableState>();

  private constructor(dbpath: string) {
    this.#image = new PageImage(join(dbpath, names.data), join(dbpath, names.writeAheadLog));
    this.#catalogCopy = new DamagedFile(join(dbpath, names.catalogCopy));
  }

  static async open(dbpath: string): Promise<Salvage> {
    const identity = identifyDirectory(dbpath);
    const salvage = new Salvage(dbpath);
    try {
      const salt = salvage.#findSalt() ?? ('salt' in identity ? identity.salt : undefined) ?? 0;
      await salvage.#scan(salt);
      salvage.#readManifest();
      const location = { fileSystem: realFileSystem, directory: join(dbpath, names.journal), salt };
      salvage.journal = salvageJournal(location, salvage.checkpoint?.version);
      return salvage;
    } catch (error) {
      salvage.close();
      throw error;
    }
  }

  /** Every record store of which there is a trace, unless it is known to have been dropped. */
  storeIds(): TableId[] {
    const changed = [...this.journal.changeSet.tables];
    // The slots of a dropped table may not have been swept yet. Only a whole manifest can tell.
    const { tableCount, nextTableId = 0 } = this.checkpoint ?? {};
    const mayBeLive = (id: TableId): boolean => tableCount !== this.#states.size || id >= nextTableId;
    const ids = new Set([
      ...[...this.#remains.keys()].filter(mayBeLive),
      ...[...this.#states].flatMap(([id, { kind }]) => (kind === 'records' ? id : [])),
      ...changed.flatMap(([id, { createdAs, changes }]) =>
        createdAs === 'records' || changes.some(({ content }) => typeof content === 'object') ? id : [],
      ),
    ]);
    for (const [id, { isDropped }] of changed) if (isDropped) ids.delete(id);
    ids.delete(manifestTableId);
    return [...ids].sort((left, right) => left - right);
  }

  /** An id that no table has had. */
  nextTableId(): TableId {
    const ids = [...this.#remains.keys(), ...this.journal.changeSet.tables.keys()];
    return ids.reduce((next, id) => Math.max(next, id + 1), this.checkpoint?.nextTableId ?? 0);
  }

  /** How many records the store should have, unless that has been lost too. */
  expectedCount(table: TableId): number | undefined {
    const { createdAs, isEmptied } = this.journal.changeSet.tables.get(table) ?? {};
    const state = isEmptied || createdAs ? { count: 0, nextRecordId: 1 } : this.#states.get(table);
    if (!state) return undefined;
    const changes = this.#changesTo(table);
    let { count } = state;
    for (let from = 0, to = 0; from < changes.length; from = to) {
      to = endOfPosition(changes, from);
      const { id, content, patching } = changes[to - 1];
      count += Number(content !== undefined || patching !== undefined) - Number(id < state.nextRecordId);
    }
    return count;
  }

  /** The records of a store by id, as the data file and then the journal leave them. */
  *records(table: TableId): Generator<SalvagedRecord> {
    const changes = this.#changesTo(table);
    const isEmptied = this.journal.changeSet.tables.get(table)?.isEmptied;
    let next = 0;
    function* applyNext(stored?: SalvagedRecord): Generator<SalvagedRecord> {
      const from = next;
      next = endOfPosition(changes, from);
      const record = afterChanges(stored, changes.slice(from, next));
      if (record) yield record;
    }
    for (const stored of isEmptied ? [] : (this.#remains.get(table)?.records() ?? [])) {
      while (next < changes.length && changes[next].id < stored.id) yield* applyNext();
      if (changes.at(next)?.id === stored.id) yield* applyNext(stored);
      else yield stored;
    }
    while (next < changes.length) yield* applyNext();
  }

  close(): void {
    this.#image.close();
    this.#catalogCopy.close();
  }

  #changesTo(table: TableId): Change[] {
    return sortChanges(this.journal.changeSet.tables.get(table)?.changes ?? []);
  }

  *#pages(): Generator<PageReader> {
    for (let index = 0; index < this.#image.pageCount; index++) yield () => this.#image.page(index);
    for (let at = 0; at < this.#catalogCopy.bytes; at += slotBytes)
      yield () => this.#catalogCopy.read(at, slotBytes);
  }

  #findSalt(): number | undefined {
    for (const read of this.#pages()) {
      const slot = intactSlotIn(read());
      if (slot) return slotSalt(slot);
    }
    return undefined;
  }

  async #scan(salt: number): Promise<void> {
    let scanned = 0;
    for (const read of this.#pages()) {
      const page = read();
      const { isIntact, labels, fragments } = carve(page, salt);
      const part = isIntact ? slotPart(page.subarray(page.length - slotBytes)) : undefined;
      for (const label of labels)
        if (label.kind === 'records') this.#remainsOf(label.table).addLabel(label, part);
      for (const table of new Set(fragments.map((fragment) => fragment.table))) {
        const isOwn = (fragment: { table: TableId }): boolean => fragment.table === table;
        const firstId = Math.min(...fragments.filter(isOwn).map(({ id }) => id));
        this.#remainsOf(table).addDeposit({ firstId, read: rereader(read, salt, table) });
      }
      if (++scanned % pagesPerTurn === 0) await nextTurn();
    }
  }

  #remainsOf(table: TableId): TableRemains {
    const remains = this.#remains.get(table) ?? new TableRemains();
    this.#remains.set(table, remains);
    return remains;
  }

  /** A doubtful record will do here: the journal is kept until the copy is as new as the original. */
  #readManifest(): void {
    for (const { id, document } of this.#remainsOf(manifestTableId).records()) {
      if (id === checkpointRecordId) this.checkpoint = decodeCheckpointState(document);
      else this.#states.set(id, decodeTableState(document));
    }
  }
}

/** Apart from the scan, so that it keeps no page alive. */
function rereader(
  read: PageReader,
  salt: number,
  table: TableId,
): () => ReturnType<typeof carve>['fragments'] {
  return () => carve(read(), salt).fragments.filter((fragment) => fragment.table === table);
}

/** A record under the changes to it, all of which are its own. What a lost change has replaced is doubtful. */
function afterChanges(
  stored: SalvagedRecord | undefined,
  changes: readonly Change[],
): SalvagedRecord | undefined {
  const { id } = changes[0];
  const after = contentAfter(stored?.document, changes, 0, changes.length);
  if (after !== unknownContent)
    return after ? { id, document: after as BsonDocument, isDoubtful: false } : undefined;
  const older =
    (changes.findLast(({ content }) => content)?.content as BsonDocument | undefined) ?? stored?.document;
  return older && { id, document: older, isDoubtful: true };
}
