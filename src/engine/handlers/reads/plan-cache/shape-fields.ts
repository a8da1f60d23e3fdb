// What the commands on the plan cache and on index filters share: a collection, and an example of a query.
import { type Action, onCollection, type Requirement } from '../../../auth/privilege.js';
import { ServerError } from '../../../base/errors.js';
import { Namespace } from '../../../base/namespace.js';
import { BsonDocument, isArray, type Value } from '../../../bson/document.js';
import { field, type Parsed } from '../../../bson/shape.js';
import type { Collection } from '../../../catalog/collection.js';
import { queryContextOf } from '../../../execution/query-context.js';
import { type QueryShape, shapeOf } from '../../../execution/read/plan/query-shape.js';
import { compileFilter } from '../../../query/filter/filter.js';
import { compileProjection } from '../../../query/projection/projection.js';
import { compileSort } from '../../../query/sort-order.js';
import type { CommandContext } from '../../command.js';

const example = field.optional(field.any);

/** As in MongoDB, these are checked only once the collection is known to exist. */
export const shapeFields = { query: example, sort: example, projection: example, collation: example };

export function mayPlan(database: string, collection: string, action: Action): Requirement[] {
  return [onCollection(Namespace.checked(database, collection), action)];
}

export function plannedCollection(
  database: string,
  name: string,
  { server }: CommandContext,
): Collection | undefined {
  const namespace = Namespace.checked(database, name);
  const { collection, view } = server.data.catalog.resolve(namespace);
  if (view)
    throw new ServerError('CommandNotSupportedOnView', `Namespace ${namespace} is a view, not a collection`);
  return collection;
}

export function clauseOf(value: Value | undefined, name: string): BsonDocument {
  if (value === undefined || (isArray(value) && value.length === 0)) return BsonDocument.empty;
  if (value instanceof BsonDocument) return value;
  throw new ServerError('BadValue', `The field '${name}' must be an object`);
}

/** Undefined when the request gives no example, and so means every shape. */
export function requestedShape(
  request: Parsed<typeof shapeFields>,
  collection: Collection,
): QueryShape | undefined {
  if (request.query === undefined) {
    if ([request.sort, request.projection, request.collation].every((value) => value === undefined))
      return undefined;
    throw new ServerError('BadValue', 'sort, projection, or collation provided without query');
  }
  const [query, sort, projection, collation] = (['query', 'sort', 'projection', 'collation'] as const).map(
    (name) => clauseOf(request[name], name),
  );
  if (request.collation !== undefined && collation.isEmpty)
    throw new ServerError('BadValue', "The field 'collation' cannot be empty");
  const context = queryContextOf({ collation }, collection.collation);
  const filter = compileFilter(query, context);
  return shapeOf({
    context,
    filter,
    sort: sort.isEmpty ? undefined : compileSort(sort, context),
    projection: projection.isEmpty
      ? undefined
      : compileProjection(projection, context, { kind: 'find', filter }),
  });
}
