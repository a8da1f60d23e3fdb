// Says why a document fails a validator. It follows the filter as it was written, clause by clause.

import { hasErrorCode } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import { type BsonDocument, isArray, readValue, typeNameOf, type Value } from '../../bson/document.js';
import { FieldPath } from '../../bson/path.js';
import { Regex } from '../../bson/scalars.js';
import { missingType } from '../../bson/types.js';
import { documentFromEntries, type Fields, toDocument } from '../../bson/writer.js';
import type { QueryContext } from '../context.js';
import { compileExpression } from '../expression/expression.js';
import { compileSchema } from '../schema/schema.js';
import { compileFilter } from './filter.js';
import { isOperatorDocument } from './parse-filter.js';
import { PathWalk, type ValueTest } from './path-walk.js';

const reasons = new Map(
  Object.entries({
    $ne: 'comparison succeeded',
    $in: 'no matching value found in array',
    $nin: 'matching value found in array',
    $type: 'type did not match',
    $regex: 'regular expression did not match',
    $mod: '$mod did not evaluate to expected remainder',
    $size: 'array length was not equal to given size',
    $all: 'array did not contain all specified values',
    $elemMatch: 'array did not satisfy the child predicate',
    $not: 'child expression matched',
    $bitsAllSet: 'bitwise operator failed to match',
    $bitsAllClear: 'bitwise operator failed to match',
    $bitsAnySet: 'bitwise operator failed to match',
    $bitsAnyClear: 'bitwise operator failed to match',
    $geoWithin: 'none of the considered geometries were contained within the expression’s geometry',
    $geoIntersects: 'none of the considered geometries intersected the expression’s geometry',
  }),
);

/** The `details` of the `errInfo` for a document that `spec` does not match. */
export function explainMismatch(
  spec: BsonDocument,
  document: BsonDocument,
  context: QueryContext,
): BsonDocument {
  const explanation = new Mismatch(document, context).ofFilter(spec);
  try {
    const details = toDocument(explanation);
    if (details.byteLength <= limits.validationDetailBytesMax) return details;
  } catch (error) {
    if (!hasErrorCode(error, 'BSONObjectTooLarge')) throw error;
  }
  return toDocument({ operatorName: explanation.operatorName, truncated: true });
}

class Mismatch {
  readonly #document: BsonDocument;
  readonly #context: QueryContext;

  constructor(document: BsonDocument, context: QueryContext) {
    this.#document = document;
    this.#context = context;
  }

  ofFilter(spec: BsonDocument): Fields {
    const clauses = spec.entries().flatMap(([name, operand]) => splitClause(name, operand));
    if (clauses.length !== 1) return this.#ofClauses('$and', clauses);
    const [[name, operand]] = clauses[0].entries();
    switch (name) {
      case '$and':
      case '$or':
      case '$nor':
        return this.#ofClauses(name, operand as readonly BsonDocument[]);
      case '$jsonSchema': {
        const schema = compileSchema(operand as BsonDocument);
        return {
          operatorName: name,
          ...schema.annotations,
          schemaRulesNotSatisfied: schema.failures(this.#document),
        };
      }
      case '$expr': {
        const expressionResult = compileExpression(operand, this.#context).evaluate(this.#document);
        return {
          operatorName: name,
          specifiedAs: clauses[0],
          reason: 'expression did not match',
          expressionResult,
        };
      }
      case '$alwaysFalse':
        return {
          operatorName: name,
          specifiedAs: clauses[0],
          reason: 'expression always evaluates to false',
        };
      default:
        return this.#ofPath(new FieldPath(name), operand, clauses[0]);
    }
  }

  #ofClauses(operatorName: string, clauses: readonly BsonDocument[]): Fields {
    const blamesMatches = operatorName === '$nor';
    const blamed = clauses.flatMap((clause, index) => {
      if (compileFilter(clause, this.#context).matches(this.#document) !== blamesMatches) return [];
      return {
        index,
        details: blamesMatches ? { specifiedAs: clause, reason: 'clause matched' } : this.ofFilter(clause),
      };
    });
    return { operatorName, [blamesMatches ? 'clausesSatisfied' : 'clausesNotSatisfied']: blamed };
  }

  #ofPath(path: FieldPath, operand: Value, specifiedAs: BsonDocument): Fields {
    const written = isOperatorDocument(operand)
      ? operand.names().find((name) => name !== '$options')
      : undefined;
    const operatorName = written ?? (operand instanceof Regex ? '$regex' : '$eq');
    const values = this.#valuesAt(path, ['$size', '$all', '$elemMatch', '$exists'].includes(operatorName));
    if (operatorName === '$exists')
      return {
        operatorName,
        specifiedAs,
        reason: values.length > 0 ? 'path does exist' : 'path does not exist',
      };
    if (values.length === 0) return { operatorName, specifiedAs, reason: 'field was missing' };
    const types = operatorName === '$type' ? [...new Set(values.map(typeNameOf))].sort() : [];
    return {
      operatorName,
      specifiedAs,
      reason: reasons.get(operatorName) ?? 'comparison failed',
      ...(values.length > 1 ? { consideredValues: values } : { consideredValue: values[0] }),
      ...(types.length > 1 ? { consideredTypes: types } : { consideredType: types.at(0) }),
    };
  }

  #valuesAt(path: FieldPath, keepsArraysWhole: boolean): Value[] {
    const values: Value[] = [];
    const collect: ValueTest = (bytes, type, offset) => {
      if (type !== missingType) values.push(readValue(bytes, type, offset));
      return false;
    };
    new PathWalk(path, collect, false, { position: 0 }).inDocument(
      this.#document.bytes,
      this.#document.offset,
      0,
    );
    return keepsArraysWhole
      ? values
      : values.flatMap((value) => (isArray(value) && value.length > 0 ? value : [value]));
  }
}

/** One filter for each operator of a clause. `$regex` and `$options` count as one. */
function splitClause(name: string, operand: Value): BsonDocument[] {
  if (name === '$comment') return [];
  if (name.startsWith('$') || !isOperatorDocument(operand)) return [documentFromEntries([[name, operand]])];
  return operand.entries().flatMap(([operator, value]) => {
    if (operator === '$options') return [];
    const $options = operator === '$regex' ? operand.get('$options') : undefined;
    return documentFromEntries([[name, { [operator]: value, $options }]]);
  });
}
