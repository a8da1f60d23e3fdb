import { ServerError } from '../../base/errors.js';
import { Namespace } from '../../base/namespace.js';
import { BsonDocument } from '../../bson/document.js';
import { toDocument } from '../../bson/writer.js';
import { isSameCollation, parseCollation } from '../../query/collation/collation.js';
import { documentIn, documentsIn } from './messages.js';

/** A pipeline as a client, or a stage, asks for it. */
export interface PipelineRequest {
  readonly namespace: Namespace;
  readonly pipeline: readonly BsonDocument[];
  readonly collation?: BsonDocument | undefined;
  readonly let?: BsonDocument | undefined;
}

export const simpleCollation: BsonDocument = toDocument({ locale: 'simple' });

/** A view may be on a sharded collection, so a shard does not read it but sends back its definition. */
export function viewIn(error: unknown): BsonDocument | undefined {
  const view = error instanceof ServerError ? error.details.resolvedView : undefined;
  return view instanceof BsonDocument ? view : undefined;
}

/** The same request, on the collection under the view. */
export function beneathView(request: PipelineRequest, view: BsonDocument): PipelineRequest {
  const collation = documentIn(view, 'collation') ?? simpleCollation;
  if (
    request.collation?.isEmpty === false &&
    !isSameCollation(parseCollation(request.collation), parseCollation(collation))
  ) {
    throw new ServerError(
      'OptionNotSupportedOnView',
      `Cannot override the default collation of view ${request.namespace}`,
    );
  }
  const pipeline = [...documentsIn(view, 'pipeline'), ...request.pipeline];
  return { namespace: Namespace.parse(view.get('ns') as string), pipeline, collation, let: request.let };
}
