import { BsonDocument, type Value } from '../bson/document.js';

/** What `$meta` can ask about a document, such as `textScore` or `geoNearDistance`. */
export type Metadata = Readonly<Record<string, Value | undefined>>;

/** Most documents have no metadata, and so do not pay for a field to hold it. */
class AnnotatedDocument extends BsonDocument {
  constructor(
    { bytes, offset }: BsonDocument,
    readonly metadata: Metadata,
  ) {
    super(bytes, offset);
  }
}

export function metadataOf(document: BsonDocument): Metadata | undefined {
  return document instanceof AnnotatedDocument ? document.metadata : undefined;
}

/** Whoever rewrites a document passes its metadata on: `withMetadata(output, metadataOf(input))`. */
export function withMetadata(document: BsonDocument, metadata: Metadata | undefined): BsonDocument {
  return metadata ? new AnnotatedDocument(document, { ...metadataOf(document), ...metadata }) : document;
}
