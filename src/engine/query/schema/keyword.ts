import { ServerError } from '../../base/errors.js';
import { BsonDocument, isArray, type Value } from '../../bson/document.js';
import type { Fields } from '../../bson/writer.js';
import { exactInt64 } from '../numeric/integers.js';

/** Says why a value breaks a rule, in the form of a validator's `errInfo`, or nothing if it does not. */
export type Rule = (value: Value) => Fields | undefined;

export interface Schema {
  /** The `title` and `description`, for failures to quote. */
  readonly annotations: Fields;
  /** One entry for each rule that `value` breaks. */
  failures(value: Value): Fields[];
}

/** One keyword of a schema, as it was written. */
export class Keyword {
  constructor(
    readonly name: string,
    readonly operand: Value,
    readonly siblings: BsonDocument,
    readonly compileSchema: (spec: BsonDocument) => Schema,
  ) {}

  error(code: 'TypeMismatch' | 'FailedToParse' | 'BadValue', problem: string): ServerError {
    return new ServerError(code, `$jsonSchema keyword '${this.name}' ${problem}`);
  }

  document(value: Value = this.operand): BsonDocument {
    if (value instanceof BsonDocument) return value;
    throw this.error('TypeMismatch', value === this.operand ? 'must be an object' : 'must hold objects');
  }

  schema(value: Value = this.operand): Schema {
    return this.compileSchema(this.document(value));
  }

  list(emptyCode: 'FailedToParse' | 'BadValue', value: Value = this.operand): readonly Value[] {
    if (!isArray(value)) throw this.error('TypeMismatch', 'must be an array');
    if (value.length === 0) throw this.error(emptyCode, 'cannot be an empty array');
    return value;
  }

  distinctStrings(value: Value = this.operand): readonly string[] {
    const items = this.list('FailedToParse', value);
    if (!items.every((item) => typeof item === 'string'))
      throw this.error('TypeMismatch', 'must hold only strings');
    if (new Set(items).size < items.length)
      throw this.error('FailedToParse', 'cannot contain duplicate values');
    return items;
  }

  count(): number {
    const count = exactInt64(this.operand);
    if (count === undefined || count < 0n)
      throw this.error('FailedToParse', 'must be a non-negative integer');
    return Number(count);
  }

  boolean(): boolean {
    if (typeof this.operand === 'boolean') return this.operand;
    throw this.error('TypeMismatch', 'must be a boolean');
  }

  string(): string {
    if (typeof this.operand === 'string') return this.operand;
    throw this.error('TypeMismatch', 'must be a string');
  }

  /** `true` allows anything, `false` nothing, and a schema what it accepts. */
  booleanOrSchema(): boolean | Schema {
    if (typeof this.operand === 'boolean') return this.operand;
    if (this.operand instanceof BsonDocument) return this.schema();
    throw this.error('TypeMismatch', 'must be a boolean or an object');
  }

  /** A failure that quotes the keyword. */
  failure(fields: Fields): Fields {
    return { operatorName: this.name, specifiedAs: { [this.name]: this.operand }, ...fields };
  }
}

/** Gives no rule for a keyword that only qualifies another. */
export type KeywordCompiler = (keyword: Keyword) => Rule | undefined;
