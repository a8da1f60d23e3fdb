import { invariant } from '../../base/errors.js';
import type { BsonDocument } from '../../bson/document.js';
import type { Patch, RecordCursor, RecordId, RecordRange, RecordStore, TableId } from '../record-store.js';
import type { ReadView, RecoveryUnit } from '../recovery-unit.js';
import type { Arena } from './arena.js';
import { recordIdMax, recordKey } from './position.js';
import type { Table } from './table.js';
import { TableCursor } from './table-cursor.js';
import type { Unit } from './unit.js';

/** Random ids that are tried before a sample settles for the record after a gap, which favours it. */
const samplingAttemptsMax = 16;

class StoreCursor extends TableCursor implements RecordCursor {
  get document(): BsonDocument {
    return this.content as BsonDocument;
  }
}

export class VersionedRecordStore implements RecordStore {
  readonly id: TableId;
  readonly #table: Table;
  readonly #arena: Arena;

  constructor(table: Table, arena: Arena) {
    this.id = table.id;
    this.#table = table;
    this.#arena = arena;
  }

  get count(): number {
    return this.#table.count;
  }

  get dataBytes(): number {
    return this.#table.dataBytes;
  }

  storageBytes(): number {
    return Math.max(this.#table.layer.base?.storageBytes ?? 0, this.dataBytes);
  }

  get(view: ReadView, id: RecordId): BsonDocument | undefined {
    return this.#table.get(view, recordKey, id) as BsonDocument | undefined;
  }

  cursor(view: ReadView, { min = 1, max = recordIdMax, reverse = false }: RecordRange = {}): RecordCursor {
    const low = { key: recordKey, id: min > 1 ? min : this.#idAfterDeletedFront(view) };
    return new StoreCursor(
      this.#table,
      view,
      low,
      { key: recordKey, id: Math.min(max, recordIdMax) },
      reverse,
    );
  }

  randomCursor(view: ReadView): RecordCursor {
    let sample = this.cursor(view);
    return {
      next: () => {
        const span = this.#span(view);
        for (let attempt = 0; span && attempt < samplingAttemptsMax; attempt++) {
          const min = span.min + Math.floor(Math.random() * (span.max - span.min + 1));
          sample = this.cursor(view, { min });
          if (sample.next() && sample.id === min) break;
        }
        return span !== undefined;
      },
      get id() {
        return sample.id;
      },
      get document() {
        return sample.document;
      },
    };
  }

  partition(count: number): RecordRange[] {
    const { min, max } = this.#span(this.#table.history.latest) ?? { min: 1, max: 1 };
    const width = Math.ceil((max - min + 1) / count);
    const ranges: RecordRange[] = [];
    for (let low = min; low <= max; low += width) {
      ranges.push({ min: low === min ? 1 : low, max: low + width > max ? recordIdMax : low + width - 1 });
    }
    return ranges;
  }

  insert(unit: RecoveryUnit, document: BsonDocument): RecordId {
    const id = this.#table.nextRecordId++;
    (unit as Unit).put(this.#table, recordKey, id, this.#arena.copy(document));
    return id;
  }

  update(unit: RecoveryUnit, id: RecordId, document: BsonDocument): void {
    (unit as Unit).put(this.#table, recordKey, id, this.#arena.copyVersion(document));
  }

  patch(unit: RecoveryUnit, id: RecordId, patches: readonly Patch[]): BsonDocument {
    const original = this.get(unit, id);
    invariant(original, 'a patched record exists');
    const patched = this.#arena.copyVersion(original);
    const copies = patches.map(({ offset, bytes }) => {
      invariant(offset >= 4 && offset + bytes.length <= original.byteLength, 'a patch keeps the size');
      patched.bytes.set(bytes, patched.offset + offset);
      const start = patched.offset + offset;
      return { offset, bytes: patched.bytes.subarray(start, start + bytes.length) };
    });
    (unit as Unit).put(this.#table, recordKey, id, patched, copies);
    return patched;
  }

  delete(unit: RecoveryUnit, id: RecordId): void {
    (unit as Unit).put(this.#table, recordKey, id, undefined);
  }

  truncate(unit: RecoveryUnit): void {
    (unit as Unit).empty(this.#table, 'truncate');
  }

  #span(view: ReadView): { min: RecordId; max: RecordId } | undefined {
    const first = this.cursor(view);
    const last = this.cursor(view, { reverse: true });
    return first.next() && last.next() ? { min: first.id, max: last.id } : undefined;
  }

  /** Without this, taking records off the front one by one would pass over all the earlier deletions. */
  #idAfterDeletedFront(view: ReadView): RecordId {
    const { layer } = this.#table;
    if (layer.older) return 1;
    const { buffer, base, deletedFront: front } = layer;
    for (let place = buffer.seek(recordKey, front.throughId + 1); ; place = buffer.after(place)) {
      const entry = buffer.at(place);
      if (!entry || entry.content !== undefined || entry.commit.owner) break;
      const block = base?.blockAt(recordKey, front.throughId + 1);
      if (block) {
        const index = block.seek(recordKey, front.throughId + 1);
        if ((index < block.count ? block.idAt(index) : (block.high?.id ?? entry.id)) < entry.id) break;
      }
      front.throughId = entry.id;
      front.version = Math.max(front.version, entry.commit.version);
    }
    return front.version <= view.version ? front.throughId + 1 : 1;
  }
}
