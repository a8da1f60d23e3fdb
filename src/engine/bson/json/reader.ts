import { limits } from '../../base/limits.js';
import { Decimal128 } from '../decimal128.js';
import { readValue, type Value } from '../document.js';
import { firstElementOffset, writeInt32 } from '../element.js';
import { BsonType } from '../types.js';
import {
  closeBrace,
  closeBracket,
  closeParenthesis,
  colon,
  comma,
  dollar,
  dot,
  doubleQuote,
  hasBytesAt,
  isDigit,
  minus,
  openBrace,
  openBracket,
  openParenthesis,
  plus,
  slash,
} from './ascii.js';
import { NumberScanner } from './number-text.js';
import { toInteger, toRegex } from './scalar-text.js';
import { JsonScanner, JsonSyntaxError } from './scanner.js';
import { shellCalls, shellConstants } from './shell-values.js';
import type { TranscodeWriter } from './transcode-writer.js';
import { replaceWithValue, unwrap } from './wrappers.js';

export interface JsonSyntax {
  /** Also read what shells print: bare names, single quotes, comments, `ObjectId(…)`, `/pattern/`. */
  readonly shellSyntax?: boolean;
  /** Also read `{$regex, $options}` as a regular expression and, with `shellSyntax`, `010` as octal. */
  readonly legacy?: boolean;
  /** An integer beyond 64 bits becomes a Decimal128 where a double would change its digits. */
  readonly keepDigits?: boolean;
  readonly nestingMax?: number;
}

const trueText = Buffer.from('true');
const falseText = Buffer.from('false');
const nullText = Buffer.from('null');
/** `{"$date": {"$numberLong": …}}` is two levels of text but none of BSON. */
const wrapperDepthMax = 3;

/** Converts Extended JSON to BSON in one pass over UTF-8 bytes. After an error, `output` ends in debris. */
export class JsonReader {
  readonly scanner: JsonScanner;
  readonly #number = new NumberScanner();
  readonly #legacy: boolean;
  readonly #keepDigits: boolean;
  readonly #nestingMax: number;

  constructor(
    public output: TranscodeWriter,
    syntax: JsonSyntax = {},
  ) {
    this.scanner = new JsonScanner(syntax.shellSyntax ?? false);
    this.#legacy = syntax.legacy ?? false;
    this.#keepDigits = syntax.keepDigits ?? false;
    this.#nestingMax = syntax.nestingMax ?? limits.nestingMax;
  }

  /** Appends the object that comes next, as a top-level document. */
  document(): void {
    if (this.scanner.peek() !== openBrace)
      throw this.scanner.unexpected('a document, which starts with "{",');
    this.#object(1);
  }

  /** Appends the bytes of the value that comes next, inside `depth` containers, and returns its type. */
  value(depth: number): number {
    const { scanner } = this;
    const byte = scanner.peek();
    if (byte === doubleQuote) return this.#string();
    if (isDigit(byte) || byte === minus) return this.#numeral();
    if (byte === openBrace) return this.#objectOrWrapper(depth + 1);
    if (byte === openBracket) return this.#list(depth + 1, closeBracket);
    if (this.#acceptWord(trueText)) return this.#boolean(1);
    if (this.#acceptWord(falseText)) return this.#boolean(0);
    if (this.#acceptWord(nullText)) return BsonType.null;
    if (!scanner.shellSyntax) throw scanner.unexpected('a value');
    if (scanner.isQuote(byte)) return this.#string();
    if (byte === plus || byte === dot) return this.#numeral();
    return byte === slash ? this.#regex() : this.#shellValue(depth);
  }

  #objectOrWrapper(depth: number): number {
    const { output } = this;
    const textOffset = this.scanner.position;
    const start = output.length;
    this.#object(depth);
    const first = start + firstElementOffset;
    if (output.bytes[first] === 0 || output.bytes[first + 1] !== dollar) return BsonType.object;
    return unwrap(output, start, textOffset, this.#legacy);
  }

  #object(depth: number): void {
    const { scanner, output } = this;
    const start = this.#open(depth);
    if (!scanner.accept(closeBrace)) {
      do {
        const element = output.length;
        output.byte(0);
        this.#name();
        if (!scanner.accept(colon)) throw scanner.unexpected('":"');
        const type = this.value(depth);
        output.bytes[element] = type;
      } while (this.#hasMore(closeBrace, start));
    }
    this.#close(start);
  }

  /** An array's items or a call's arguments. */
  #list(depth: number, closer: number): number {
    const { output } = this;
    const start = this.#open(depth);
    if (!this.scanner.accept(closer)) {
      let index = 0;
      do {
        const element = output.length;
        output.byte(0);
        output.integerText(index++);
        output.byte(0);
        const type = this.value(depth);
        output.bytes[element] = type;
      } while (this.#hasMore(closer, start));
    }
    this.#close(start);
    return BsonType.array;
  }

  #open(depth: number): number {
    if (depth > this.#nestingMax + wrapperDepthMax) {
      throw new JsonSyntaxError(
        `nesting exceeds the limit of ${this.#nestingMax} levels`,
        this.scanner.position,
      );
    }
    this.scanner.position++;
    return this.output.open();
  }

  #close(start: number): void {
    const { output } = this;
    output.byte(0);
    writeInt32(output.bytes, start, output.length - start);
  }

  /** Takes the comma or the closing bracket after an item of the container at `start`. */
  #hasMore(closer: number, start: number): boolean {
    const { scanner } = this;
    if (this.output.length - start > limits.intermediateDocumentBytesMax) {
      throw new JsonSyntaxError(
        `the document exceeds the limit of ${limits.documentBytesMax} bytes`,
        scanner.position,
      );
    }
    if (scanner.accept(comma)) {
      return (
        scanner.text[scanner.position] === doubleQuote || !scanner.shellSyntax || !scanner.accept(closer)
      );
    }
    if (scanner.accept(closer)) return false;
    throw scanner.unexpected(`"," or "${String.fromCharCode(closer)}"`);
  }

  #name(): void {
    const { scanner, output } = this;
    const start = output.length;
    if (scanner.isQuote(scanner.peek())) {
      if (scanner.string(output) && output.bytes.subarray(start, output.length).includes(0)) {
        throw new JsonSyntaxError('a field name cannot contain NUL', scanner.position - 1);
      }
    } else {
      if (scanner.shellSyntax) output.copy(scanner.text, scanner.word(), scanner.position);
      if (output.length === start) throw scanner.unexpected('a field name');
    }
    output.byte(0);
  }

  #string(): number {
    const { scanner, output } = this;
    const start = output.open();
    scanner.string(output);
    // mongosh prints a text of several lines as a sum of strings.
    while (scanner.shellSyntax && scanner.text[scanner.position] !== comma && scanner.accept(plus)) {
      if (!scanner.isQuote(scanner.peek())) throw scanner.unexpected('a string');
      scanner.string(output);
    }
    output.byte(0);
    writeInt32(output.bytes, start, output.length - start - 4);
    return BsonType.string;
  }

  #boolean(value: number): number {
    this.output.byte(value);
    return BsonType.bool;
  }

  #acceptWord(word: Buffer): boolean {
    const { scanner } = this;
    if (!hasBytesAt(scanner.text, scanner.position, word)) return false;
    scanner.position += word.length;
    return true;
  }

  #numeral(): number {
    const { scanner, output } = this;
    const number = this.#number;
    const start = scanner.position;
    scanner.position = number.scan(scanner.text, start, scanner.end);
    const isHex = (scanner.text[scanner.position] | 0x20) === 0x78;
    if (isHex || number.integerDigits === 0 || number.fractionDigits === 0 || number.hasLeadingZero) {
      return this.#shellNumeral(start);
    }
    return (number.isInteger && number.writeInteger(output)) || this.#double(start);
  }

  #double(textOffset: number): number {
    const number = this.#number;
    const value = number.toDouble();
    if (!Number.isFinite(value))
      throw new JsonSyntaxError('the number is too large for a double', textOffset);
    if (this.#keepDigits && number.isInteger && BigInt(value) !== BigInt(number.toString())) {
      const decimal = Decimal128.parse(number.toString());
      if (decimal) return this.#append(decimal);
      throw new JsonSyntaxError('no BSON number holds this many digits; put them in quotes', textOffset);
    }
    this.output.float64(value);
    return BsonType.double;
  }

  /** The numbers that JavaScript has and JSON has not. */
  #shellNumeral(start: number): number {
    const { scanner } = this;
    scanner.word();
    const text = scanner.textFrom(start);
    if (scanner.shellSyntax) {
      if (/^[+-]?(Infinity)$/.test(text)) return this.#append(Number(text));
      if (/^[+-]?(\.\d+|(0|[1-9]\d*)\.)(e[+-]?\d+)?$/i.test(text)) return this.#double(start);
      const digits = text.replace(/^[+-]/, '').replace(/^0(?=[0-7]+$)/, this.#legacy ? '0o' : '0');
      const magnitude = /^0(x[0-9a-f]{1,16}|o[0-7]{1,22})$/i.test(digits) ? BigInt(digits) : undefined;
      const integer = toInteger(magnitude && text.startsWith('-') ? -magnitude : magnitude, 64);
      if (integer !== undefined)
        return this.#append(BigInt.asIntN(32, integer) === integer ? Number(integer) : integer);
    }
    throw new JsonSyntaxError(`${text.slice(0, 40)} is not a JSON number`, start);
  }

  #regex(): number {
    const { scanner } = this;
    const pattern = scanner.regexPattern();
    return this.#append(toRegex(pattern, scanner.textFrom(scanner.word())) ?? null);
  }

  #shellValue(depth: number): number {
    const { scanner, output } = this;
    const textOffset = scanner.position;
    let name = scanner.textFrom(scanner.word());
    if (name === '') throw scanner.unexpected('a value');
    if (name === 'new' && scanner.peek()) name = scanner.textFrom(scanner.word());
    const call = scanner.peek() === openParenthesis ? shellCalls.get(name) : undefined;
    if (!call) {
      const constant = shellConstants.get(name);
      if (constant !== undefined) return this.#append(constant);
      throw new JsonSyntaxError(`expected a value but found ${name.slice(0, 40)}`, textOffset);
    }
    const start = output.length;
    this.#list(depth + 1, closeParenthesis);
    const values = readValue(output.bytes, BsonType.array, start) as Value[];
    const value = values.length > call.argumentsMax ? undefined : call.convert(...values);
    if (value === undefined) throw new JsonSyntaxError(`${name}() cannot take these arguments`, textOffset);
    return replaceWithValue(output, start, value);
  }

  #append(value: Value): number {
    return replaceWithValue(this.output, this.output.length, value);
  }
}
