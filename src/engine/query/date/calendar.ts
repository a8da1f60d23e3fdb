// The proleptic Gregorian calendar, over a wider range than `Date` has. Days count from 1970-01-01.

export const millisPerSecond = 1000;
export const millisPerMinute = 60_000;
export const millisPerHour = 3_600_000;
export const millisPerDay = 86_400_000;
/** The calendar, weekdays included, repeats every 400 years. */
export const daysPerEra = 146_097;
/** From 0000-03-01 to 1970-01-01. Years that start in March have their leap day last. */
const epochDayOfEra = 719_468;

export const monthNames: readonly string[] = [
  'January',
  'February',
  'March',
  'April',
  'May',
  'June',
  'July',
  'August',
  'September',
  'October',
  'November',
  'December',
];

/** In ISO order: Monday is day 1. */
export const weekdayNames: readonly string[] = [
  'Monday',
  'Tuesday',
  'Wednesday',
  'Thursday',
  'Friday',
  'Saturday',
  'Sunday',
];

/** The position, from 1, of a name given whole or as three letters, in any case. */
export function positionOfName(names: readonly string[], text: string): number | undefined {
  const wanted = text.toLowerCase();
  const index = names.findIndex((name) =>
    [name, name.slice(0, 3)].some((form) => form.toLowerCase() === wanted),
  );
  return index < 0 ? undefined : index + 1;
}

/** Unlike `%`, never negative. */
export function floorModulo(value: number, modulus: number): number {
  return ((value % modulus) + modulus) % modulus;
}

export function floorDivide(value: bigint, divisor: bigint): bigint {
  return value / divisor - (value % divisor < 0n ? 1n : 0n);
}

/** A month or day outside its usual range carries over into the next larger part. */
export function daysFromCivil(year: number, month: number, day: number): number {
  const marchYear = year + Math.floor((month - 3) / 12);
  const dayOfYear = Math.floor((153 * floorModulo(month - 3, 12) + 2) / 5) + day - 1;
  const leapDays = Math.floor(marchYear / 4) - Math.floor(marchYear / 100) + Math.floor(marchYear / 400);
  return marchYear * 365 + leapDays + dayOfYear - epochDayOfEra;
}

export function daysInMonth(year: number, month: number): number {
  return daysFromCivil(year, month + 1, 1) - daysFromCivil(year, month, 1);
}

function isoWeekdayOf(days: number): number {
  return floorModulo(days + 3, 7) + 1;
}

/** Week 1 is the one that holds January 4. */
export function daysFromIsoWeek(year: number, week: number, weekday: number): number {
  const fourth = daysFromCivil(year, 1, 4);
  return fourth - isoWeekdayOf(fourth) + 7 * (week - 1) + weekday;
}

export function clockMillis(hour: number, minute: number, second: number, millisecond: number): number {
  return hour * millisPerHour + minute * millisPerMinute + second * millisPerSecond + millisecond;
}

/** What a calendar and a clock on the wall show. */
export class WallTime {
  readonly year: number;
  readonly month: number;
  readonly day: number;

  constructor(
    readonly days: number,
    readonly millisOfDay: number,
    /** How far the clock is ahead of UTC. */
    readonly offsetMillis: number,
  ) {
    const era = Math.floor((days + epochDayOfEra) / daysPerEra);
    const dayOfEra = days + epochDayOfEra - era * daysPerEra;
    const leapDays =
      Math.floor(dayOfEra / 1460) - Math.floor(dayOfEra / 36_524) + Math.floor(dayOfEra / 146_096);
    const yearOfEra = Math.floor((dayOfEra - leapDays) / 365);
    const dayOfYear = dayOfEra - (365 * yearOfEra + Math.floor(yearOfEra / 4) - Math.floor(yearOfEra / 100));
    const monthFromMarch = Math.floor((5 * dayOfYear + 2) / 153);
    this.day = dayOfYear - Math.floor((153 * monthFromMarch + 2) / 5) + 1;
    this.month = ((monthFromMarch + 2) % 12) + 1;
    this.year = era * 400 + yearOfEra + (this.month <= 2 ? 1 : 0);
  }

  get hour(): number {
    return Math.floor(this.millisOfDay / millisPerHour);
  }

  get minute(): number {
    return Math.floor(this.millisOfDay / millisPerMinute) % 60;
  }

  get second(): number {
    return Math.floor(this.millisOfDay / millisPerSecond) % 60;
  }

  get millisecond(): number {
    return this.millisOfDay % millisPerSecond;
  }

  get dayOfYear(): number {
    return this.days - daysFromCivil(this.year, 1, 0);
  }

  /** Sunday is 1. */
  get dayOfWeek(): number {
    return (this.isoDayOfWeek % 7) + 1;
  }

  /** Weeks start on Sunday, and the days before a year's first Sunday are week 0. */
  get week(): number {
    return Math.floor((this.dayOfYear - this.dayOfWeek + 7) / 7);
  }

  get isoDayOfWeek(): number {
    return isoWeekdayOf(this.days);
  }

  get isoWeekYear(): number {
    return this.#thursday().year;
  }

  get isoWeek(): number {
    return Math.ceil(this.#thursday().dayOfYear / 7);
  }

  /** An ISO week belongs to the year that holds its Thursday. */
  #thursday(): WallTime {
    return new WallTime(this.days - this.isoDayOfWeek + 4, 0, 0);
  }
}
