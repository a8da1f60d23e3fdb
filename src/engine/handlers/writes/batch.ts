import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import type { BsonDocument } from '../../bson/document.js';
import { type Fields, toDocument } from '../../bson/writer.js';
import type { Operation } from '../../execution/operation.js';
import { isStatementError, type WriteError } from '../../execution/write/write-errors.js';

/** Runs statements one after the other, and returns the errors of those that fail. */
export async function runStatements<Statement>(
  operation: Operation,
  ordered: boolean,
  statements: readonly Statement[],
  run: (statement: Statement, index: number) => Promise<void>,
): Promise<WriteError[]> {
  const errors: WriteError[] = [];
  for (let index = 0; index < statements.length; index++) {
    try {
      await run(statements[index], index);
    } catch (error) {
      if (!isStatementError(error)) throw error;
      errors.push({ index, error });
      if (ordered || operation.transaction) break;
    }
  }
  return errors;
}

/** The `writeErrors` of a reply. */
export async function describeErrors(
  operation: Operation,
  errors: readonly WriteError[],
): Promise<BsonDocument[]> {
  const described: BsonDocument[] = [];
  let bytes = 0;
  for (const { index, error } of errors) {
    const { code, message, details } = error;
    const full =
      bytes < limits.writeErrorTextBytesMax &&
      toDocument({ index, code, errmsg: message, ...(details as Fields) });
    if (full) bytes += full.byteLength;
    described.push(
      full && bytes < limits.writeErrorTextBytesMax ? full : toDocument({ index, code, errmsg: '' }),
    );
    if (operation.shouldYield) await operation.yield();
  }
  return described;
}

export function onlyStatement<Statement>(statements: readonly Statement[]): Statement {
  if (statements.length === 1) return statements[0];
  throw new ServerError('InvalidLength', 'explained write batches must be of size 1');
}
