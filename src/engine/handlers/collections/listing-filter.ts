import { BsonDocument } from '../../bson/document.js';
import { compileFilter, type Filter } from '../../query/filter/filter.js';
import { refuseFeatures } from '../../query/filter/parse-filter.js';
import { variablesOf } from '../writes/write-fields.js';

/** The `filter` of a command that lists the catalog. There is no index behind it. */
export function compileListingFilter(spec: BsonDocument = BsonDocument.empty): Filter {
  const filter = compileFilter(spec, { collator: undefined, variables: variablesOf(undefined) });
  refuseFeatures(filter.node, ['text', 'near']);
  return filter;
}
