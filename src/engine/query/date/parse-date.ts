import { millisPerMinute, monthNames, weekdayNames } from './calendar.js';
import {
  type DateFields,
  DateReader,
  type DateToken,
  fractionMillis,
  monthOf,
  token,
  zoneToken,
} from './date-fields.js';
import { splitFormat } from './format-date.js';
import type { TimeZone } from './time-zone.js';

export type DateParser = (text: string, zone: TimeZone) => bigint;

function numberToken(source: string, field: keyof DateFields): DateToken {
  return token(`(${source})`, ([digits]) => ({ [field]: Number(digits) }));
}

const monthNameToken = token('([a-z]+)', ([name]) => ({ month: monthOf(name) }));

const specifiers: Readonly<Record<string, DateToken>> = {
  Y: numberToken(String.raw`\d{1,4}`, 'year'),
  m: numberToken(String.raw`\d\d?`, 'month'),
  b: monthNameToken,
  B: monthNameToken,
  d: numberToken(String.raw`\d\d?`, 'day'),
  // Read from 0, although it is written from 1.
  j: numberToken(String.raw`36[0-5]|3[0-5]\d|[0-2]?\d?\d`, 'daysIntoYear'),
  H: numberToken(String.raw`\d\d?`, 'hour'),
  M: numberToken(String.raw`\d\d`, 'minute'),
  S: numberToken(String.raw`\d\d`, 'second'),
  L: token(String.raw`(\d{1,3})`, ([digits]) => ({ millisecond: fractionMillis(digits) })),
  G: numberToken(String.raw`\d{1,4}`, 'isoYear'),
  V: numberToken(String.raw`5[0-3]|[1-4]\d|0?[1-9]`, 'isoWeek'),
  u: numberToken('[1-7]', 'isoWeekday'),
  z: zoneToken,
  Z: token(String.raw`([+-]\d{1,4})`, ([minutes]) => ({ offsetMillis: Number(minutes) * millisPerMinute })),
};

export function compileDateParser(format: string): DateParser {
  const pieces = splitFormat(format, specifiers);
  return (text, zone) => {
    const reader = new DateReader(text);
    if (!pieces.every((piece) => reader.accept(piece)) || !reader.isAtEnd) throw reader.unexpected();
    return reader.instant(zone);
  };
}

function namePattern(names: readonly string[]): string {
  return names.map((name) => `${name.slice(0, 3)}(?:${name.slice(3)})?`).join('|');
}

const month = `(sept|${namePattern(monthNames)})(?![a-z])`;
const day = String.raw`(\d\d?)(?:st|nd|rd|th)?(?![\d:])`;
const gap = String.raw`[ .\t-]{0,8}`;

function civil(year: string, month: string, day: string): DateFields {
  const century = year.length > 2 ? 0 : Number(year) < 70 ? 2000 : 1900;
  return {
    year: century + Number(year),
    month: /\d/.test(month) ? Number(month) : monthOf(month),
    day: Number(day),
  };
}

function clock([hour, minute = '0', second = '0', fraction, meridian]: readonly string[]): DateFields {
  const fields = {
    hour: Number(hour),
    minute: Number(minute),
    second: Number(second),
    millisecond: fractionMillis(fraction),
  };
  if (!meridian) return fields;
  return {
    ...fields,
    hour: fields.hour > 12 ? Number.NaN : (fields.hour % 12) + (/p/i.test(meridian) ? 12 : 0),
  };
}

/** The pieces of a date in no stated format, in any order. The first that matches is taken. */
const freeTokens: readonly DateToken[] = [
  token(String.raw`([+-]?\d{4})[-/](\d\d?)[-/](\d\d?)(?!\d)`, ([y, m, d]) => civil(y, m, d)),
  token(String.raw`t?(\d\d?):(\d\d?)(?::(\d\d?)(?:[.,](\d+))?)?(?: ?([ap])\.?m\b\.?)?`, clock),
  token(String.raw`[ \t\n\r\0\u00a0\u202f,.]+`, () => ({})),
  token(String.raw`(\d{4})(\d\d)(\d\d)(?!\d)`, ([y, m, d]) => civil(y, m, d)),
  token(String.raw`t(\d\d)(?:(\d\d)(?:(\d\d)(?:\.(\d+))?)?)?(?!\d)`, clock),
  token(String.raw`(\d\d?) ?([ap])\.?m\b\.?`, ([hour, meridian]) => clock([hour, '0', '0', '', meridian])),
  token(String.raw`(\d{4})-?W(\d\d)(?:-?([1-7]))?`, ([year, week, weekday = '1']) => ({
    isoYear: Number(year),
    isoWeek: Number(week),
    isoWeekday: Number(weekday),
  })),
  token(String.raw`(\d{4})-(\d\d?)(?![\d-])`, ([y, m]) => civil(y, m, '1')),
  token(String.raw`(\d\d?)/(\d\d?)/(\d{4}|\d\d)(?!\d)`, ([m, d, y]) => civil(y, m, d)),
  token(String.raw`(\d\d?)[.-](\d\d?)[.-](\d{4})(?!\d)`, ([d, m, y]) => civil(y, m, d)),
  token(String.raw`(\d{4})${gap}${month}${gap}${day}`, ([y, m, d]) => civil(y, m, d)),
  token(String.raw`${day}${gap}${month}${gap}(\d{4}|\d\d)(?![\d:])`, ([d, m, y]) => civil(y, m, d)),
  token(String.raw`${month}${gap}(\d{4})(?!\d)`, ([m, y]) => civil(y, m, '1')),
  token(`${month}${gap}${day}`, ([m, d]) => ({ month: monthOf(m), day: Number(d) })),
  token(`${day}${gap}${month}`, ([d, m]) => ({ month: monthOf(m), day: Number(d) })),
  numberToken(String.raw`\d{4}(?!\d)`, 'year'),
  token(`(?:${namePattern(weekdayNames)})(?![a-z])`, () => ({})),
  token('noon', () => ({ hour: 12 })),
  token('midnight', () => ({ hour: 0 })),
  zoneToken,
];

/** Reads ISO 8601 and the common English forms, such as `Wed Jan 31 12:05:28 +03:30 1996`. */
export const parseDate: DateParser = (text, zone) => {
  const reader = new DateReader(text);
  while (!reader.isAtEnd) if (!freeTokens.some((piece) => reader.accept(piece))) throw reader.unexpected();
  return reader.instant(zone);
};
