import { BsonDocument } from '../../bson/document.js';
import { queryContextOf } from '../../execution/query-context.js';
import { compileFilter, type Filter } from '../../query/filter/filter.js';
import { refuseFeatures } from '../../query/filter/parse-filter.js';

/** The `filter` of a command that lists the catalog. There is no index behind it. */
export function compileListingFilter(spec: BsonDocument = BsonDocument.empty): Filter {
  const filter = compileFilter(spec, queryContextOf({}, undefined));
  refuseFeatures(filter.node, ['text', 'near']);
  return filter;
}
