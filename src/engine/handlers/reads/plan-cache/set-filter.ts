import { ServerError } from '../../../base/errors.js';
import { BsonDocument, isArray, type Value } from '../../../bson/document.js';
import { field } from '../../../bson/shape.js';
import { toDocument } from '../../../bson/writer.js';
import { planCacheOf } from '../../../execution/read/plan/plan-cache.js';
import { parseCollation } from '../../../query/collation/collation.js';
import { defineCommand } from '../../command.js';
import { collectionName } from '../../target-fields.js';
import { clauseOf, mayPlan, plannedCollection, requestedShape, shapeFields } from './shape-fields.js';

export const planCacheSetFilter = defineCommand({
  name: 'planCacheSetFilter',
  help: 'Limits the indexes that queries of one shape may use, until the server stops.',
  onSecondary: 'optIn',
  fields: { planCacheSetFilter: collectionName, ...shapeFields, indexes: field.optional(field.any) },
  privileges: (request) => mayPlan(request.$db, request.planCacheSetFilter, 'planCacheIndexFilter'),

  run(request, context) {
    const collection = plannedCollection(request.$db, request.planCacheSetFilter, context);
    if (!collection) throw new ServerError('BadValue', `no such collection: ${request.planCacheSetFilter}`);
    const indexes = indexesOf(request.indexes);
    const shape = requestedShape(request, collection);
    if (shape === undefined) throw new ServerError('BadValue', "The required field 'query' is missing");
    const example = toDocument({
      query: clauseOf(request.query, 'query'),
      sort: clauseOf(request.sort, 'sort'),
      projection: clauseOf(request.projection, 'projection'),
      collation: parseCollation(clauseOf(request.collation, 'collation'))?.spec,
    });
    planCacheOf(collection).setFilter(shape, { example, indexes });
    return {};
  },
});

function indexesOf(value: Value | undefined): (string | BsonDocument)[] {
  if (!isArray(value) || value.length === 0)
    throw new ServerError('BadValue', "The field 'indexes' must be an array of at least one index");
  return value.map((index) => {
    if (typeof index === 'string') return index;
    if (index instanceof BsonDocument && !index.isEmpty) return index.detach();
    throw new ServerError('BadValue', "Each item in 'indexes' must be a name or a key pattern");
  });
}
