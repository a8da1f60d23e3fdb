import { ServerError } from '../../../src/engine/base/errors.js';
import { describeValue } from '../../../src/engine/bson/describe.js';
import type { BsonDocument, Value } from '../../../src/engine/bson/document.js';
import { parseJsonDocument } from '../../../src/engine/bson/json/json.js';

export function doc(text: string): BsonDocument {
  return parseJsonDocument(text, { shellSyntax: true });
}

export function valueOfText(text: string): Value {
  return doc(`{v: ${text}}`).get('v') as Value;
}

/** Readable in a failure, and exact about types and field order. */
export function exactly(document: BsonDocument): string {
  return `${describeValue(document)} ${document.toBuffer().toString('hex')}`;
}

/** The code of the error that `work` throws, or else its result. */
export function outcomeOf<Result>(work: () => Result): Result | number {
  try {
    return work();
  } catch (error) {
    if (error instanceof ServerError) return error.code;
    throw error;
  }
}

/** What `outcomeOf` must give for a table entry that is an error code or a document. */
export function expected(entry: string | number): string | number {
  return typeof entry === 'number' ? entry : exactly(doc(entry));
}
