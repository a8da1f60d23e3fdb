// What reading a date's text finds, and the instant that it stands for.
import { ServerError } from '../../base/errors.js';
import {
  clockMillis,
  daysFromCivil,
  daysFromIsoWeek,
  daysInMonth,
  millisPerHour,
  monthNames,
  positionOfName,
} from './calendar.js';
import { fixedZone, signedOffset, type TimeZone, utc } from './time-zone.js';

type FieldName =
  | 'year'
  | 'month'
  | 'day'
  | 'daysIntoYear'
  | 'isoYear'
  | 'isoWeek'
  | 'isoWeekday'
  | 'hour'
  | 'minute'
  | 'second'
  | 'millisecond'
  | 'offsetMillis';

/** NaN marks a field whose text was not understood. */
export type DateFields = Partial<Record<FieldName, number>>;

/** A piece of a date's text: a sticky pattern, and the fields that its groups give. */
export interface DateToken {
  readonly pattern: RegExp;
  read(groups: readonly string[]): DateFields;
}

export function token(source: string, read: DateToken['read']): DateToken {
  return { pattern: new RegExp(source, 'iy'), read };
}

export function monthOf(name: string): number {
  return positionOfName(monthNames, name.replace(/^sept$/i, 'sep')) ?? Number.NaN;
}

/** Digits after the decimal point of the seconds. */
export function fractionMillis(digits = ''): number {
  return Number(digits.slice(0, 3).padEnd(3, '0'));
}

const abbreviationHours = new Map(
  Object.entries({
    z: 0,
    ut: 0,
    utc: 0,
    gmt: 0,
    wet: 0,
    west: 1,
    bst: 1,
    cet: 1,
    cest: 2,
    eet: 2,
    eest: 3,
    msk: 3,
    sast: 2,
    hkt: 8,
    awst: 8,
    jst: 9,
    kst: 9,
    acst: 9.5,
    acdt: 10.5,
    aest: 10,
    aedt: 11,
    nzst: 12,
    nzdt: 13,
    hst: -10,
    akst: -9,
    akdt: -8,
    pst: -8,
    pdt: -7,
    mst: -7,
    mdt: -6,
    cst: -6,
    cdt: -5,
    est: -5,
    edt: -4,
    ast: -4,
    adt: -3,
    nst: -3.5,
    ndt: -2.5,
  }),
);

/** The military zones, from UTC-12 to UTC+12. */
const zoneLetters = 'yxwvutsrqponzabcdefghiklm';

function abbreviationOffset(text: string): number {
  const name = text.toLowerCase();
  const letter = name.length === 1 ? zoneLetters.indexOf(name) : -1;
  return (letter >= 0 ? letter - 12 : (abbreviationHours.get(name) ?? Number.NaN)) * millisPerHour;
}

export const zoneToken: DateToken = token(
  String.raw`(?:gmt|utc)?([+-])(\d\d?)(?::?(\d\d))?(?!\d)|\(?([a-z]+)\)?`,
  ([sign, hours, minutes, name]) => ({
    offsetMillis: name ? abbreviationOffset(name) : signedOffset(sign, hours, minutes),
  }),
);

/** Reads one text from left to right. */
export class DateReader {
  readonly #text: string;
  readonly #fields: DateFields = {};
  #position = 0;

  constructor(text: string) {
    this.#text = text;
  }

  get isAtEnd(): boolean {
    return this.#position === this.#text.length;
  }

  /** Moves past `piece` if it comes next. */
  accept(piece: DateToken | string): boolean {
    if (typeof piece === 'string') {
      if (!this.#text.startsWith(piece, this.#position)) return false;
      this.#position += piece.length;
      return true;
    }
    piece.pattern.lastIndex = this.#position;
    const match = piece.pattern.exec(this.#text);
    if (!match) return false;
    for (const [name, value] of Object.entries(piece.read(match.slice(1))) as [FieldName, number][]) {
      if (Number.isNaN(value)) throw this.unexpected();
      if (name in this.#fields) throw this.#failure(`the ${name} is given twice`);
      this.#fields[name] = value;
    }
    this.#position += match[0].length;
    return true;
  }

  unexpected(): ServerError {
    return this.#failure(this.isAtEnd ? 'not enough data' : `unexpected data at position ${this.#position}`);
  }

  /** `zone` applies to a text that names none itself. */
  instant(zone: TimeZone): bigint {
    const { hour = 0, minute = 0, second = 0, millisecond = 0, offsetMillis } = this.#fields;
    if (hour > 23 || minute > 59 || second > 59) throw this.#failure('the parsed time was invalid');
    if (offsetMillis !== undefined && zone !== utc) {
      throw this.#failure(
        'you cannot pass in a date/time string with time zone information together with a timezone argument',
      );
    }
    const effective = offsetMillis === undefined ? zone : fixedZone(offsetMillis);
    return effective.instant(this.#days(), clockMillis(hour, minute, second, millisecond));
  }

  #days(): number {
    const { year, month, day, daysIntoYear, isoYear, isoWeek, isoWeekday } = this.#fields;
    if ((isoYear ?? isoWeek ?? isoWeekday) !== undefined && (year ?? month ?? day) !== undefined) {
      throw this.#failure('mixing of ISO dates with natural dates is not allowed');
    }
    if (isoYear !== undefined) return daysFromIsoWeek(isoYear, isoWeek ?? 1, isoWeekday ?? 1);
    if (year !== undefined && daysIntoYear !== undefined) return daysFromCivil(year, 1, 1 + daysIntoYear);
    if (year === undefined || month === undefined || day === undefined) {
      throw this.#failure('an incomplete date/time string has been found, with elements missing');
    }
    if (month < 1 || month > 12 || day < 1 || day > daysInMonth(year, month)) {
      throw this.#failure('the parsed date was invalid');
    }
    return daysFromCivil(year, month, day);
  }

  #failure(reason: string): ServerError {
    return new ServerError(
      'ConversionFailure',
      `Error parsing date string '${this.#text.slice(0, 100)}'; ${reason}`,
    );
  }
}
