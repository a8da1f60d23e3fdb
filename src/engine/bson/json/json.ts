// One document at a time, as strings. Streams use `JsonReader` and `JsonFormatter`, which work on bytes.
import { ServerError } from '../../base/errors.js';
import { BsonDocument } from '../document.js';
import { JsonFormatter, type JsonStyle } from './formatter.js';
import { JsonReader, type JsonSyntax } from './reader.js';
import { JsonSyntaxError } from './scanner.js';
import { TranscodeWriter } from './transcode-writer.js';

/** Reads one Extended JSON object. Bad text is a `FailedToParse` error that gives line and column. */
export function parseJsonDocument(text: string, syntax: JsonSyntax = {}): BsonDocument {
  const bytes = Buffer.from(`${text}\0`);
  const reader = new JsonReader(new TranscodeWriter(bytes.length + 64), syntax);
  const { scanner } = reader;
  scanner.load(bytes, 0, bytes.length - 1);
  try {
    reader.document();
    scanner.peek();
    if (scanner.position < scanner.end) throw scanner.unexpected('the end of the text');
  } catch (error) {
    if (!(error instanceof JsonSyntaxError)) throw error;
    const lines = bytes.toString('utf8', 0, error.offset).split('\n');
    const place = `line ${lines.length}, column ${lines[lines.length - 1].length + 1}`;
    throw new ServerError('FailedToParse', `Invalid JSON at ${place}: ${error.message}`);
  }
  return new BsonDocument(reader.output.toBuffer());
}

export function formatJson(document: BsonDocument, style: JsonStyle): string {
  const output = new TranscodeWriter(2 * document.byteLength + 64);
  new JsonFormatter(output, style).document(document.bytes, document.offset);
  return output.bytes.toString('utf8', 0, output.length);
}
