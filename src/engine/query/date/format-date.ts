import { ServerError } from '../../base/errors.js';
import { millisPerMinute, monthNames, type WallTime } from './calendar.js';
import { utc } from './time-zone.js';

/** Splits a format into literal text and the entries of `specifiers` that its `%` signs name. */
export function splitFormat<Specifier>(
  format: string,
  specifiers: Readonly<Partial<Record<string, Specifier>>>,
): (string | Specifier)[] {
  return (format.match(/%.?|[^%]+/gs) ?? []).map((piece) => {
    if (piece[0] !== '%') return piece;
    if (piece === '%') throw new ServerError(18535, "Unmatched '%' at end of format string");
    const specifier = piece === '%%' ? '%' : specifiers[piece[1]];
    if (!specifier) throw new ServerError(18536, `Invalid format character '${piece}' in format string`);
    return specifier;
  });
}

export const unprintableYearCode = 18537;

function padded(value: number, width: number): string {
  if (value < 0 || value > 9999) {
    throw new ServerError(
      unprintableYearCode,
      `Could not convert date to string: date component was outside the supported range of 0-9999: ${value}`,
    );
  }
  return String(value).padStart(width, '0');
}

function offsetMinutes(time: WallTime): number {
  return Math.trunc(time.offsetMillis / millisPerMinute);
}

function offsetAsClock(time: WallTime): string {
  const minutes = Math.abs(offsetMinutes(time));
  return (time.offsetMillis < 0 ? '-' : '+') + padded(Math.floor(minutes / 60), 2) + padded(minutes % 60, 2);
}

export type DateFormat = (time: WallTime) => string;

const specifiers: Readonly<Record<string, DateFormat>> = {
  Y: (time) => padded(time.year, 4),
  m: (time) => padded(time.month, 2),
  b: (time) => monthNames[time.month - 1].slice(0, 3),
  B: (time) => monthNames[time.month - 1],
  d: (time) => padded(time.day, 2),
  j: (time) => padded(time.dayOfYear, 3),
  H: (time) => padded(time.hour, 2),
  M: (time) => padded(time.minute, 2),
  S: (time) => padded(time.second, 2),
  L: (time) => padded(time.millisecond, 3),
  w: (time) => String(time.dayOfWeek),
  U: (time) => padded(time.week, 2),
  G: (time) => padded(time.isoWeekYear, 4),
  V: (time) => padded(time.isoWeek, 2),
  u: (time) => String(time.isoDayOfWeek),
  z: offsetAsClock,
  Z: (time) => String(offsetMinutes(time)),
};

export function compileDateFormat(format: string): DateFormat {
  const pieces = splitFormat(format, specifiers);
  return (time) => {
    let text = '';
    for (const piece of pieces) text += typeof piece === 'string' ? piece : piece(time);
    return text;
  };
}

/** ISO 8601 without a zone. */
export const localIsoFormat: DateFormat = compileDateFormat('%Y-%m-%dT%H:%M:%S.%L');

export function formatIsoDate(millis: bigint): string {
  return `${localIsoFormat(utc.wallTime(millis))}Z`;
}
