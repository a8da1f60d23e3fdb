import type { BsonDocument, Value } from '../../bson/document.js';
import type { WriteError } from '../../execution/write/write-errors.js';
import { documentIn, documentsIn, errorFrom, numberIn } from './messages.js';

/** The replies of several shards, joined again under the positions that the client gave its statements. */
export class WriteOutcome {
  n = 0;
  nModified = 0;
  writeConcernError: BsonDocument | undefined;
  readonly #upserted: { index: number; _id: Value }[] = [];
  readonly #errors = new Map<number, WriteError>();

  get upserted(): { index: number; _id: Value }[] {
    return this.#upserted.toSorted(byIndex);
  }

  get errors(): WriteError[] {
    return [...this.#errors.values()].sort(byIndex);
  }

  get hasErrors(): boolean {
    return this.#errors.size > 0;
  }

  /** A statement that went to several shards reports the first of its errors. */
  fail(failure: WriteError): void {
    if (!this.#errors.has(failure.index)) this.#errors.set(failure.index, failure);
  }

  /** Takes the reply to the statements at `indexes`. */
  add(reply: BsonDocument, indexes: readonly number[]): void {
    this.n += numberIn(reply, 'n');
    this.nModified += numberIn(reply, 'nModified');
    this.writeConcernError ??= documentIn(reply, 'writeConcernError');
    for (const entry of documentsIn(reply, 'upserted'))
      this.#upserted.push({ index: indexes[numberIn(entry, 'index')], _id: entry.get('_id') as Value });
    for (const entry of documentsIn(reply, 'writeErrors'))
      this.fail({ index: indexes[numberIn(entry, 'index')], error: errorFrom(entry) });
  }
}

function byIndex(left: { index: number }, right: { index: number }): number {
  return left.index - right.index;
}
