import type { Key } from '../../bson/key.js';
import type { RecordId, TableId } from '../record-store.js';
import type { ReadView, RecoveryUnit } from '../recovery-unit.js';
import type { IndexCursor, KeyRange, SortedIndex } from '../sorted-index.js';
import { recordIdMax } from './position.js';
import type { Table } from './table.js';
import { TableCursor } from './table-cursor.js';
import type { Unit } from './unit.js';

class EntryCursor extends TableCursor implements IndexCursor {
  get recordId(): RecordId {
    return this.id;
  }

  get typeBits(): string {
    return this.content as string;
  }
}

export class VersionedIndex implements SortedIndex {
  readonly id: TableId;
  readonly #table: Table;

  constructor(table: Table) {
    this.id = table.id;
    this.#table = table;
  }

  get count(): number {
    return this.#table.count;
  }

  storageBytes(): number {
    return Math.max(this.#table.layer.base?.storageBytes ?? 0, this.#table.dataBytes);
  }

  find(view: ReadView, key: Key): RecordId | undefined {
    const cursor = this.#entriesOf(view, key);
    return cursor.next() ? cursor.id : undefined;
  }

  cursor(view: ReadView, { low, high }: KeyRange, reverse = false): IndexCursor {
    // Record ids are positive, so the bound with id 0 leaves out every entry under `high`.
    return new EntryCursor(this.#table, view, { key: low, id: 1 }, { key: high, id: 0 }, reverse);
  }

  insert(unit: RecoveryUnit, key: Key, recordId: RecordId, typeBits = ''): void {
    (unit as Unit).put(this.#table, key, recordId, typeBits);
  }

  insertUnique(unit: RecoveryUnit, key: Key, recordId: RecordId, typeBits = ''): RecordId | undefined {
    const { buffer } = this.#table.layer;
    for (let place = buffer.seek(key, 0); ; place = buffer.after(place)) {
      const rival = buffer.at(place);
      if (rival?.key !== key) break;
      (unit as Unit).requireVisible(rival.commit);
    }
    for (const cursor = this.#entriesOf(unit, key); cursor.next(); ) {
      if (cursor.id !== recordId) return cursor.id;
    }
    this.insert(unit, key, recordId, typeBits);
    return undefined;
  }

  delete(unit: RecoveryUnit, key: Key, recordId: RecordId): void {
    (unit as Unit).put(this.#table, key, recordId, undefined);
  }

  truncate(unit: RecoveryUnit): void {
    (unit as Unit).empty(this.#table, 'truncate');
  }

  #entriesOf(view: ReadView, key: Key): EntryCursor {
    return new EntryCursor(this.#table, view, { key, id: 1 }, { key, id: recordIdMax }, false);
  }
}
