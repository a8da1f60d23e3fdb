import { ServerError } from '../base/errors.js';
import { type BsonDocument, isArray } from '../bson/document.js';
import type { Fields } from '../bson/writer.js';
import type { Operation } from '../execution/operation.js';
import type { DocumentChange, RecordedStatement } from '../execution/write/write-observer.js';
import type { CommitTimestamp, RecoveryUnit } from '../storage/recovery-unit.js';
import { chainStart, followLink, type LoggedEntry, linkTo, type SessionOplog } from './session-oplog.js';
import type { TransactionTable } from './transaction-table.js';

export interface WriteTerms {
  readonly txnNumber: bigint;
  /** By position in the command. A statement without one goes by its position. */
  readonly statementIds: readonly number[] | undefined;
}

/** One attempt at a command that its driver may send twice. Its oplog entries are its memory. */
export class RetryableWrite {
  readonly #lsid: BsonDocument;
  readonly #txnNumber: bigint;
  readonly #statementIds: readonly number[] | undefined;
  #previous = chainStart;
  #done: Map<number, RecordedStatement> | undefined;

  constructor(lsid: BsonDocument, { txnNumber, statementIds }: WriteTerms) {
    this.#statementIds = statementIds;
    this.#lsid = lsid;
    this.#txnNumber = txnNumber;
  }

  /** Reads what earlier attempts did, from the entry at `newest` back to the first. */
  async recall(
    newest: CommitTimestamp | undefined,
    oplog: SessionOplog,
    table: TransactionTable,
    operation: Operation,
  ): Promise<void> {
    this.#done = new Map();
    for (let timestamp = newest; timestamp !== undefined; ) {
      const entry = oplog.entryAt(timestamp);
      if (!entry) throw this.#forgotten('its entries are no longer in the oplog');
      if (timestamp === newest) this.#previous = linkTo(entry);
      const outcome = this.#outcomeOf(entry, table);
      const ids = entry.document.get('stmtId');
      for (const id of isArray(ids) ? ids : [ids]) this.#done.set(id as number, outcome);
      timestamp = followLink(entry.document, 'prevOpTime');
      if (operation.shouldYield) await operation.yield();
    }
  }

  recordedStatement(index: number): RecordedStatement | undefined {
    return this.#done?.get(this.#idOf(index));
  }

  /** The fields that tie the entry of `change` to this command. */
  fieldsFor({ kind, statement }: DocumentChange): Fields | undefined {
    if (!statement) return undefined;
    const { index, count = 1, returns } = statement;
    const hasImage = returns === 'before' ? kind !== 'insert' : returns === 'after' && kind !== 'delete';
    return {
      lsid: this.#lsid,
      txnNumber: this.#txnNumber,
      stmtId:
        count === 1
          ? this.#idOf(index)
          : Array.from({ length: count }, (_, offset) => this.#idOf(index + offset)),
      prevOpTime: this.#previous,
      needsRetryImage: hasImage ? (returns === 'before' ? 'preImage' : 'postImage') : undefined,
    };
  }

  noteEntry(entry: LoggedEntry, unit: RecoveryUnit): void {
    const earlier = this.#previous;
    this.#previous = linkTo(entry);
    unit.onAbort(() => {
      this.#previous = earlier;
    });
  }

  #idOf(index: number): number {
    return this.#statementIds?.[index] ?? index;
  }

  #outcomeOf(entry: LoggedEntry, table: TransactionTable): RecordedStatement {
    const { document } = entry;
    const op = document.get('op');
    const kind = op === 'i' ? 'insert' : op === 'd' ? 'delete' : 'update';
    const id = ((document.get('o2') ?? document.get('o')) as BsonDocument).detach().get('_id') ?? null;
    if (!document.has('needsRetryImage')) return { kind, id };
    const image = table.imageOf(this.#lsid, entry);
    if (!image) throw this.#forgotten('the document that it returned is no longer kept');
    return { kind, id, image };
  }

  #forgotten(reason: string): ServerError {
    const message = `The write with txnNumber ${this.#txnNumber} has been made, and cannot be retried: ${reason}`;
    return new ServerError('IncompleteTransactionHistory', message);
  }
}
