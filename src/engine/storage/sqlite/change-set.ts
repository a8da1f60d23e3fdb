import type { BsonDocument } from '../../bson/document.js';
import type { Change, JournalOperation } from '../journal/operations.js';
import type { RecordId, TableId } from '../record-store.js';
import type { CommitTimestamp } from '../recovery-unit.js';
import { comparePosition, recordKey, type TableKind } from '../versions/position.js';

/** What a run of commits has done to one table. */
export interface TableChanges {
  createdAs: TableKind | undefined;
  /** Whether what the table held before is gone. */
  isEmptied: boolean;
  isDropped: boolean;
  /** Those since it was last emptied, in order. */
  changes: Change[];
}

/** The net effect of a run of commits, by table. */
export class ChangeSet {
  readonly tables = new Map<TableId, TableChanges>();
  timestamp: CommitTimestamp | undefined;

  add(operation: JournalOperation): void {
    if (operation.kind === 'timestamp') this.timestamp = operation.timestamp;
    if (!('table' in operation)) return;
    let table = this.tables.get(operation.table);
    if (!table) {
      table = { createdAs: undefined, isEmptied: false, isDropped: false, changes: [] };
      this.tables.set(operation.table, table);
    }
    if (operation.kind === 'change') table.changes.push(operation);
    else if (operation.kind === 'create') table.createdAs = operation.tableKind;
    else Object.assign(table, { isEmptied: true, isDropped: operation.kind === 'drop', changes: [] });
  }
}

/** Sorts in place. The sort is stable, so the changes to one position stay in order. */
export function sortChanges(changes: Change[]): Change[] {
  return changes.sort((left, right) => comparePosition(left, right.key, right.id));
}

/** Puts a record or, with none, deletes it. */
export function recordChange(table: TableId, id: RecordId, content: BsonDocument | undefined): Change {
  return { kind: 'change', table, key: recordKey, id, content, patching: undefined };
}
