import { onCollection, type Requirement } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { Namespace } from '../../base/namespace.js';
import type { BsonDocument } from '../../bson/document.js';
import { field } from '../../bson/shape.js';
import type { Collection } from '../../catalog/collection.js';
import { queryContextOf } from '../../execution/query-context.js';
import { hintField } from '../../execution/read/plan/hint.js';
import type { QueryContext } from '../../query/context.js';
import type { CommandContext } from '../command.js';

/** The fields that `find`, `count` and `distinct` share. */
export const readFields = {
  hint: hintField,
  collation: field.optional(field.document),
  rawData: field.optional(field.boolean),
};

export const readTraits = { onSecondary: 'optIn', readConcern: true } as const;

export function mayRead(database: string, collection: string): Requirement[] {
  return [onCollection(Namespace.checked(database, collection), 'find')];
}

interface TargetRequest {
  readonly $db: string;
  readonly collation: BsonDocument | undefined;
  readonly rawData: boolean | undefined;
  readonly let?: BsonDocument | undefined;
}

/** What a read command names. */
export interface ReadTarget {
  /** As the client named it. */
  readonly named: Namespace;
  /** Where the documents are. It differs for a view, and for a time series read as raw buckets. */
  readonly namespace: Namespace;
  readonly collection: Collection | undefined;
  /** It has to be read through a pipeline. */
  readonly isView: boolean;
  readonly context: QueryContext;
}

export function readTargetOf(
  name: string,
  request: TargetRequest,
  { server, operation }: CommandContext,
): ReadTarget {
  const named = Namespace.checked(request.$db, name);
  if (name[0] === '$')
    throw new ServerError('InvalidNamespace', `Invalid collection name specified '${named}'`);
  operation.namespace = named;
  const { namespace, collection, view, collation } = server.data.catalog.resolve(named, operation.view);
  const isView = view !== undefined && !(view.timeseries && request.rawData);
  return { named, namespace, collection, isView, context: queryContextOf(request, collation, operation) };
}
