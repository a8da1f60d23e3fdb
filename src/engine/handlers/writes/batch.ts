import { ServerError } from '../../base/errors.js';
import type { BsonDocument } from '../../bson/document.js';
import { type Fields, toDocument } from '../../bson/writer.js';
import type { Operation } from '../../execution/operation.js';
import { isStatementError, type WriteError } from '../../execution/write/write-errors.js';

/** Past this, errors keep only their codes, so that a reply can hold one for each statement of a full batch. */
const errorTextBytesMax = 8 * 1024 * 1024;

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
export function describeErrors(errors: readonly WriteError[]): BsonDocument[] | undefined {
  if (errors.length === 0) return undefined;
  let bytes = 0;
  return errors.map(({ index, error: { code, message, details } }) => {
    const full =
      bytes < errorTextBytesMax && toDocument({ index, code, errmsg: message, ...(details as Fields) });
    if (full) bytes += full.byteLength;
    return full && bytes < errorTextBytesMax ? full : toDocument({ index, code, errmsg: '' });
  });
}

export function onlyStatement<Statement>(statements: readonly Statement[]): Statement {
  if (statements.length === 1) return statements[0];
  throw new ServerError('InvalidLength', 'explained write batches must be of size 1');
}
