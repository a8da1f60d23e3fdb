import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import type { BsonDocument } from '../../bson/document.js';
import type { DocumentStream } from '../document-stream.js';
import type { Code } from './arguments.js';

/** Gathers documents that are bound for one output document, and stops as soon as they cannot fit in it. */
export class Collector {
  readonly #owner: string;
  readonly #overflowCode: Code;
  #bytes = 0;

  constructor(owner: string, overflowCode: Code) {
    this.#owner = owner;
    this.#overflowCode = overflowCode;
  }

  keep(document: BsonDocument): BsonDocument {
    this.#bytes += document.byteLength;
    if (this.#bytes <= limits.intermediateDocumentBytesMax) return document.detach();
    const limit = `the limit of ${limits.intermediateDocumentBytesMax} bytes`;
    throw new ServerError(this.#overflowCode, `The documents that ${this.#owner} gathers exceed ${limit}`);
  }

  async collect(stream: DocumentStream): Promise<BsonDocument[]> {
    const documents: BsonDocument[] = [];
    for await (const batch of stream) for (const document of batch) documents.push(this.keep(document));
    return documents;
  }
}
