import { comma, lineFeed } from '../../engine/bson/json/ascii.js';
import { JsonFormatter, type JsonStyle } from '../../engine/bson/json/formatter.js';
import { TranscodeWriter } from '../../engine/bson/json/transcode-writer.js';
import type { Encoder } from './encoder.js';

/** One document to a line, or all of them in one array. */
export class JsonEncoder implements Encoder {
  readonly #formatter: JsonFormatter;
  readonly #isArray: boolean;
  readonly #isPretty: boolean;
  #isFirst = true;

  constructor(style: JsonStyle, isArray: boolean) {
    this.#formatter = new JsonFormatter(new TranscodeWriter(), style);
    this.#isArray = isArray;
    this.#isPretty = style.pretty ?? false;
  }

  get warnings(): string[] {
    const count = this.#formatter.replacedBytes;
    if (count === 0) return [];
    return [
      `${count} byte(s) of stored text are not UTF-8 and were written as U+FFFD. "mongod-ts dump" keeps them.`,
    ];
  }

  begin(output: TranscodeWriter): void {
    if (this.#isArray) output.text('[');
  }

  document(output: TranscodeWriter, bytes: Buffer, offset: number): void {
    if (this.#isArray && !this.#isFirst) {
      output.byte(comma);
      if (this.#isPretty) output.byte(lineFeed);
    }
    this.#isFirst = false;
    this.#formatter.output = output;
    this.#formatter.document(bytes, offset);
    if (!this.#isArray) output.byte(lineFeed);
  }

  end(output: TranscodeWriter): void {
    if (this.#isArray) output.text(this.#isPretty ? ']\n\n' : ']\n');
  }
}
