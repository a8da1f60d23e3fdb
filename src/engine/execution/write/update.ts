import { hasErrorCode, ServerError } from '../../base/errors.js';
import type { BsonDocument, Value } from '../../bson/document.js';
import { refuseFeatures } from '../../query/filter/parse-filter.js';
import { compileUpdate } from '../../query/update/update.js';
import type { Operation } from '../operation.js';
import type { Exemptions } from './insert.js';
import { type ModifyResult, ModifySteps } from './modify.js';
import { storableDocument } from './storable-document.js';
import { bypassesValidator, enforceValidator } from './validator.js';
import type { CompiledQuery, Modification, WriteQuery } from './write-query.js';
import type { WriteServices } from './write-services.js';

export interface UpdateRequest extends WriteQuery, Exemptions {
  /** Operators, a replacement, or a pipeline. */
  readonly update: BsonDocument | readonly Value[];
  readonly arrayFilters?: readonly BsonDocument[] | undefined;
  readonly upsert?: boolean | undefined;
  /** What an upsert inserts, instead of a document made from the filter and the update. */
  readonly upsertDocument?: BsonDocument | undefined;
}

/** When it throws, the documents that it had already updated stay updated. */
export async function updateDocuments(
  data: WriteServices,
  operation: Operation,
  request: UpdateRequest,
): Promise<ModifyResult> {
  const { metrics } = operation;
  const yieldsBefore = metrics.numYields;
  const compile = (query: CompiledQuery): Modification => compileModification(data, request, query);
  let steps = new ModifySteps(data, request, compile);
  try {
    await data.writes.run(operation, steps);
  } catch (error) {
    // While an upsert's search had yielded, another may have inserted the document behind it.
    const mayHaveRaced =
      request.upsert &&
      steps.matchedCount === 0 &&
      metrics.numYields > yieldsBefore &&
      !operation.transaction;
    if (!mayHaveRaced || !hasErrorCode(error, 'DuplicateKey')) throw error;
    steps = new ModifySteps(data, request, compile);
    await data.writes.run(operation, steps);
  }
  metrics.nMatched += steps.matchedCount;
  metrics.nModified += steps.modifiedCount;
  if (steps.upsertedId !== undefined) metrics.nUpserted++;
  return steps;
}

export function compileModification(
  { clock, log }: WriteServices,
  request: UpdateRequest,
  { filter, context }: CompiledQuery,
): Modification {
  const { multi, sort, arrayFilters } = request;
  if (multi && sort) throw new ServerError('FailedToParse', 'Cannot specify sort with multi=true');
  if (request.upsert) refuseFeatures(filter.node, ['expr']);
  const update = compileUpdate(request.update, { filter, arrayFilters, clock }, context);
  const isReplacement = update.kind === 'replacement';
  if (multi && isReplacement) {
    throw new ServerError('FailedToParse', 'multi update is not supported for replacement-style update');
  }
  // Operators store an empty timestamp as it is given. Only a whole new document has it filled in.
  const filling = update.kind === 'modifiers' || request.keepEmptyTimestamps ? undefined : clock;
  return {
    kind: isReplacement ? 'replace' : 'update',
    operators: update.kind === 'modifiers' ? (request.update as BsonDocument) : undefined,
    apply(document) {
      const updated = update.apply(document);
      if (updated !== document) return storableDocument(updated, filling);
      // MongoDB compares a replacement as it was sent, so one without an `_id` always counts as a change.
      return isReplacement && !(request.update as BsonDocument).has('_id') ? document.detach() : document;
    },
    upsert: request.upsert
      ? () => storableDocument(request.upsertDocument ?? update.upsert(), filling)
      : undefined,
    checkForTimeseries({ metaField }) {
      const isOnMeta = (path: string): boolean => path.split('.')[0] === metaField;
      if (
        multi &&
        !request.upsert &&
        update.kind === 'modifiers' &&
        modifiedPaths(request.update as BsonDocument).every(isOnMeta)
      )
        return;
      const message =
        "An update of a time series must have 'multi: true', must not upsert, and may only apply operators to the metaField";
      throw new ServerError('InvalidOptions', message);
    },
    validate(collection, after, before) {
      if (!bypassesValidator(request, collection)) enforceValidator(log, collection, after, before);
    },
  };
}

function modifiedPaths(operators: BsonDocument): string[] {
  return operators
    .entries()
    .flatMap(([operator, operands]) =>
      (operands as BsonDocument)
        .entries()
        .flatMap(([path, value]) => (operator === '$rename' ? [path, value as string] : path)),
    );
}
