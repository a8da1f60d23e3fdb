import type { BsonDocument } from '../bson/document.js';

/**
 * Documents in batches, so that the cost of awaiting is shared. A source bounds each batch in count and in
 * bytes, and a stage that multiplies its input splits its output again. A tailing source yields an empty
 * batch when it has nothing more for now. Ending the iteration early releases whatever the stream holds.
 */
export type DocumentStream = AsyncIterable<readonly BsonDocument[]>;
