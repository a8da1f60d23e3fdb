import { Args, Flags } from '@oclif/core';

export const intervalArgument = Args.string({ description: 'Seconds between samples. Default 1.' });

export const rowcountFlag = Flags.integer({
  char: 'n',
  min: 0,
  description: 'Stop after this many samples. Default 0, never.',
});

export function intervalOf(argument: string | undefined): number | undefined {
  return argument === undefined ? undefined : Number(argument);
}

/** RFC 3339 in local time, to the second, as the official tools print it. */
export function localTimestamp(iso: string): string {
  const time = new Date(iso);
  const offsetMinutes = -time.getTimezoneOffset();
  const local = new Date(time.getTime() + offsetMinutes * 60_000).toISOString().slice(0, 19);
  const offset = new Date(Math.abs(offsetMinutes) * 60_000).toISOString().slice(11, 16);
  return local + (offsetMinutes === 0 ? 'Z' : `${offsetMinutes < 0 ? '-' : '+'}${offset}`);
}
