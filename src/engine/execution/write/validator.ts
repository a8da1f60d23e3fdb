import { ServerError } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { BsonDocument } from '../../bson/document.js';
import type { Collection } from '../../catalog/collection.js';
import type { CollectionOptions } from '../../catalog/collection-options.js';
import { explainMismatch } from '../../query/filter/explain-mismatch.js';
import { compileFilter, type Filter } from '../../query/filter/filter.js';
import { refuseFeatures } from '../../query/filter/parse-filter.js';
import { queryContextOf } from '../query-context.js';

const compiled = new WeakMap<CollectionOptions, Filter>();

/** Undefined when there is none. Throws for one that is not a valid filter. */
export function validatorOf(options: CollectionOptions): Filter | undefined {
  const { validator } = options;
  if (!validator) return undefined;
  const known = compiled.get(options);
  if (known) return known;
  const filter = compileFilter(validator, queryContextOf({}, options.collation));
  refuseFeatures(filter.node, ['text', 'near']);
  // The time is compiled into a filter, so one that may read it cannot be kept.
  if (!validator.toBuffer().includes('$$NOW')) compiled.set(options, filter);
  return filter;
}

/** The validator of buckets always holds, since one that is malformed fails every read of its time series. */
export function bypassesValidator(
  request: { readonly bypassValidation?: boolean | undefined },
  collection: Collection,
): boolean {
  return request.bypassValidation === true && !collection.options.timeseries;
}

/** Applies a collection's validator, level and action to a new document, or to a new version of `before`. */
export function enforceValidator(
  log: Log,
  collection: Collection,
  document: BsonDocument,
  before?: BsonDocument,
): void {
  const { options, namespace } = collection;
  const { validationLevel, validationAction } = options;
  const validator = validationLevel === 'off' ? undefined : validatorOf(options);
  if (!validator || validator.matches(document)) return;
  if (validationLevel === 'moderate' && before && !validator.matches(before)) return;

  const details = explainMismatch(
    options.validator as BsonDocument,
    document,
    queryContextOf({}, options.collation),
  );
  const errInfo = { failingDocumentId: document.get('_id'), details };
  if (validationAction !== 'error') {
    const attributes = { namespace: namespace.text, document, errInfo };
    log.write({
      severity: 'W',
      component: 'storage',
      id: 20294,
      message: 'Document would fail validation',
      attributes,
    });
  }
  if (validationAction !== 'warn') {
    throw new ServerError('DocumentValidationFailure', 'Document failed validation', { errInfo });
  }
}
