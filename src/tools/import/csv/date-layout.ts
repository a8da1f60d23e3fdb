// The date patterns of typed headers. Go's spell out one moment, Mon Jan 2 15:04:05 -0700 2006; those of
// .NET and Oracle are translated to Go's, as mongoimport does.
import { clockMillis, dayStartMillis } from '../../../engine/bson/json/date-text.js';

interface Moment {
  year: number;
  month: number;
  day: number;
  dayOfYear: number | undefined;
  hour: number;
  minute: number;
  second: number;
  millis: number;
  isAfternoon: boolean | undefined;
  zoneMillis: number;
}

type Token = readonly [pattern: string, read?: (moment: Moment, text: string) => void];

const months = 'january february march april may june july august september october november december'.split(
  ' ',
);
const weekdays = 'monday tuesday wednesday thursday friday saturday sunday'.split(' ');
const abbreviated = (names: string[]): string[] => names.map((name) => name.slice(0, 3));

function numberToken(pattern: string, part: Exclude<keyof Moment, 'isAfternoon'>): Token {
  return [pattern, (moment, text) => Object.assign(moment, { [part]: Number(text) })];
}

function monthToken(names: string[]): Token {
  return [
    names.join('|'),
    (moment, text) => Object.assign(moment, { month: names.indexOf(text.toLowerCase()) + 1 }),
  ];
}

function readFraction(moment: Moment, text: string): void {
  moment.millis = Number(text.slice(1, 4).padEnd(3, '0'));
}

function secondToken(digits: string): Token {
  return [
    `${digits}(?:[.,]\\d+)?`,
    (moment, text) => {
      moment.second = Number.parseInt(text, 10);
      readFraction(moment, text.replace(/^\d+/, ''));
    },
  ];
}

function readZone(moment: Moment, text: string): void {
  const [hours = 0, minutes = 0, seconds = 0] = (text.match(/\d\d/g) ?? []).map(Number);
  moment.zoneMillis = (text.includes('-') ? -1 : 1) * clockMillis(hours, minutes, seconds);
}

const halfDay: Token = ['[ap]m', (moment, text) => Object.assign(moment, { isAfternoon: /p/i.test(text) })];
const zoneTokens = ['07:00:00', '070000', '07:00', '0700', '07'].flatMap((form): [string, Token][] => {
  const offset = `[+-]${form.replace(/\d/g, '\\d')}`;
  return [
    [`-${form}`, [offset, readZone]],
    [`Z${form}`, [`Z|${offset}`, readZone]],
  ];
});

/** Where one token begins another, the longer comes first. */
const goTokens = new Map<string, Token>([
  ['January', monthToken(months)],
  ['Jan', monthToken(abbreviated(months))],
  ['Monday', [weekdays.join('|')]],
  ['Mon', [abbreviated(weekdays).join('|')]],
  // Other abbreviations are ambiguous, and reading them as UTC would shift the time in silence.
  ['MST', ['UTC|GMT|[+-]\\d\\d(?:\\d\\d)?', readZone]],
  ...zoneTokens,
  ['2006', numberToken('\\d{4}', 'year')],
  ['002', numberToken('\\d{3}', 'dayOfYear')],
  ['01', numberToken('\\d\\d', 'month')],
  ['02', numberToken('\\d\\d', 'day')],
  ['03', numberToken('0\\d|1[0-2]', 'hour')],
  ['04', numberToken('\\d\\d', 'minute')],
  ['05', secondToken('\\d\\d')],
  [
    '06',
    ['\\d\\d', (moment, text) => Object.assign(moment, { year: Number(text) + (text < '69' ? 2000 : 1900) })],
  ],
  ['15', numberToken('\\d\\d?', 'hour')],
  ['_2(?!006)', numberToken(' ?\\d\\d?', 'day')],
  ['1', numberToken('\\d\\d?', 'month')],
  ['2', numberToken('\\d\\d?', 'day')],
  ['3', numberToken('1[0-2]|0?\\d', 'hour')],
  ['4', numberToken('\\d\\d?', 'minute')],
  ['5', secondToken('\\d\\d?')],
  ['PM', halfDay],
  ['pm', halfDay],
  // The seconds before it have usually taken the fraction already.
  ['[.,](?:0+|9+)(?!\\d)', ['(?:[.,]\\d+)?', (moment, text) => text && readFraction(moment, text)]],
]);

const tokenList = [...goTokens.values()];
const anyGoToken = new RegExp(`${[...goTokens.keys()].map((name) => `(${name})`).join('|')}|[^]`, 'g');

/** Returns a reader of dates in a Go layout, which gives NaN for other text; or undefined if it has no token. */
export function compileDateLayout(layout: string): ((text: string) => number) | undefined {
  const tokens: Token[] = [];
  const source = layout.replace(anyGoToken, (literal, ...groups: unknown[]) => {
    const token = tokenList[groups.findIndex((group) => group !== undefined)];
    if (!token) return literal === ' ' ? ' +' : literal.replace(/[^\w\x80-\uffff]/, '\\$&');
    tokens.push(token);
    return `(${token[0]})`;
  });
  if (tokens.length === 0) return undefined;
  const pattern = new RegExp(`^${source.replace(/( \+)+/g, ' +')}$`, 'i');
  return (text) => {
    const match = pattern.exec(text);
    if (!match) return Number.NaN;
    const moment: Moment = {
      ...{ year: 0, month: 1, day: 1, dayOfYear: undefined },
      ...{ hour: 0, minute: 0, second: 0, millis: 0, isAfternoon: undefined, zoneMillis: 0 },
    };
    for (const [index, [, read]] of tokens.entries()) read?.(moment, match[index + 1]);
    return millisOf(moment);
  };
}

function millisOf(moment: Moment): number {
  const { year, dayOfYear, isAfternoon } = moment;
  const hour =
    isAfternoon === undefined || moment.hour > 12 ? moment.hour : (moment.hour % 12) + (isAfternoon ? 12 : 0);
  let day = dayStartMillis(year, moment.month, moment.day);
  if (dayOfYear !== undefined) {
    day = dayStartMillis(year, 1, 1) + (dayOfYear - 1) * 86_400_000;
    if (dayOfYear < 1 || day > dayStartMillis(year, 12, 31)) return Number.NaN;
  }
  return day + clockMillis(hour, moment.minute, moment.second) + moment.millis - moment.zoneMillis;
}

/** `table` is `from=to` pairs, the longer of two that begin alike first. */
function translator(table: string): (layout: string) => string {
  const translations = new Map(table.split(' ').map((pair) => pair.split('=') as [string, string]));
  const anyToken = new RegExp([...translations.keys()].join('|'), 'g');
  return (layout) => layout.replace(anyToken, (token) => translations.get(token) ?? token);
}

export const fromMicrosoftLayout: (layout: string) => string = translator(
  'dddd=Monday ddd=Mon dd=02 d=2 MMMM=January MMM=Jan MM=01 M=1 hh=03 h=3 HH=15 H=15 mm=04 m=4 ss=05 s=5 ' +
    'fff=000 tt=PM yyyy=2006 yyy=2006 yy=06 zzz=-07:00 zz=-07',
);

const fromUpperCaseOracle = translator(
  'AM=PM DAY=Monday DY=Mon DD=02 HH12=03 HH24=15 HH=03 MI=04 MONTH=January MON=Jan MM=01 SS=05 ' +
    'TZD=MST TZH:TZM=-07:00 TZH=-07 YYYY=2006 YY=06',
);

export function fromOracleLayout(layout: string): string {
  return fromUpperCaseOracle(layout.toUpperCase());
}
