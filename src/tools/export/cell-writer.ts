import {
  backslash,
  carriageReturn,
  dot,
  doubleQuote,
  fourOf,
  hasQuoteControlOr,
  lineFeed,
  space,
} from '../../engine/bson/json/ascii.js';
import { type TranscodeWriter, viewOf } from '../../engine/bson/json/transcode-writer.js';

/** Shorter text is not worth reading four bytes at a time. */
const wordScanBytesMin = 32;

/** Writes text as one cell, in quotes where it needs them. */
export class CellWriter {
  readonly #compat: boolean;
  readonly #delimiterWord: number;
  readonly #needsQuotes = new Uint8Array(256);
  #source: Buffer = Buffer.alloc(0);
  #sourceView = viewOf(this.#source);

  constructor(delimiter: number, compat: boolean) {
    this.#compat = compat;
    this.#delimiterWord = fourOf(delimiter);
    for (const byte of [delimiter, doubleQuote, lineFeed, carriageReturn]) this.#needsQuotes[byte] = 1;
  }

  write(output: TranscodeWriter, bytes: Buffer, start: number, end: number): void {
    if (start === end) return;
    output.reserve(2 * (end - start) + 2);
    if (!this.#hasFragileEnds(bytes, start, end) && this.#tryBare(output, bytes, start, end)) return;
    const target = output.bytes;
    let to = output.length;
    target[to++] = doubleQuote;
    for (let at = start; at < end; at++) {
      if (bytes[at] === doubleQuote) target[to++] = doubleQuote;
      target[to++] = bytes[at];
    }
    target[to++] = doubleQuote;
    output.length = to;
  }

  #tryBare(output: TranscodeWriter, bytes: Buffer, start: number, end: number): boolean {
    const { bytes: target, view } = output;
    const needsQuotes = this.#needsQuotes;
    let at = start;
    let to = output.length;
    if (end - start >= wordScanBytesMin) {
      if (bytes !== this.#source) {
        this.#source = bytes;
        this.#sourceView = viewOf(bytes);
      }
      const source = this.#sourceView;
      const delimiters = this.#delimiterWord;
      for (; at + 4 <= end; at += 4, to += 4) {
        const word = source.getInt32(at, true);
        if (hasQuoteControlOr(word, delimiters)) break;
        view.setInt32(to, word, true);
      }
    }
    for (; at < end; at++) {
      if (needsQuotes[bytes[at]] !== 0) return false;
      target[to++] = bytes[at];
    }
    output.length = to;
    return true;
  }

  /** Readers trim white space, and PostgreSQL ends its input at `\.`. */
  #hasFragileEnds(bytes: Buffer, start: number, end: number): boolean {
    const first = bytes[start];
    if (first === backslash && end - start === 2 && bytes[start + 1] === dot) return true;
    if (!this.#compat) return first <= space || bytes[end - 1] <= space;
    return (
      (first <= space || first >= 0x80) && /^\p{White_Space}/u.test(bytes.toString('utf8', start, start + 3))
    );
  }
}
