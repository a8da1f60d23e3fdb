import { OperatorError } from '../engine/base/exit-codes.js';
import { nearestName } from '../engine/base/nearest-name.js';

export interface FlagSyntax {
  readonly type: 'boolean' | 'option';
  readonly char?: string;
  readonly aliases?: readonly string[];
  readonly multiple?: boolean;
}

export interface ArgvRules {
  readonly flags: Readonly<Record<string, FlagSyntax>>;
  /** The value that a flag takes when it is given bare, such as `-` for `--archive`. */
  readonly bareValues: Readonly<Record<string, string>>;
  /** The official flags that we do not have, each with the reason. */
  readonly refusedFlags: Readonly<Record<string, string>>;
}

const isUri = (token: string): boolean => /^mongodb(\+srv)?:\/\//.test(token);

/**
 * Rewrites the official tools' syntax into what oclif parses: optional values, `-vvv`, `--switch=false`, a
 * positional URI, and values that look like flags. Every flag comes out as `--name` or `--name=value`.
 */
export function normalizeArgv(
  argv: readonly string[],
  { flags, bareValues, refusedFlags }: ArgvRules,
): string[] {
  const names = spellings(flags);
  const named: string[] = [];
  const positional: string[] = [];
  const rest = [...argv];
  let verbosity = 0;
  for (let token = rest.shift(); token !== undefined; token = rest.shift()) {
    if (token === '--') positional.push(...rest.splice(0));
    else if (/^(--?v+|--verbose=v+)$/.test(token)) verbosity += token.replace(/^.*[-=]/, '').length;
    else if (token === '--verbose' && !/^\d$/.test(rest[0] ?? '')) verbosity++;
    else if (isUri(token) && 'uri' in flags) named.push(`--uri=${token}`);
    else if (!/^-[^\d]/.test(token)) positional.push(token);
    else {
      const [, spelling, attached] = /^(--[^=]+|-.)(?:=?(.*))?$/s.exec(token) ?? [];
      const name = names.get(spelling);
      if (name === undefined) throw unknownFlag(spelling, names, refusedFlags);
      const given = token === spelling ? undefined : (attached ?? '');
      if (flags[name].type === 'boolean') named.push(...switchTokens(name, given));
      else named.push(`--${name}=${given ?? takeValue(name, rest, bareValues)}`);
    }
  }
  if (verbosity > 0) named.push(`--verbose=${Math.min(verbosity, 5)}`);
  return positional.length > 0 ? [...named, '--', ...positional] : named;
}

function spellings(flags: ArgvRules['flags']): Map<string, string> {
  const names = new Map<string, string>();
  for (const [name, { char, aliases = [] }] of Object.entries(flags)) {
    for (const long of [name, ...aliases]) names.set(`--${long}`, name);
    if (char) names.set(`-${char}`, name);
  }
  return names;
}

function unknownFlag(
  spelling: string,
  names: Map<string, string>,
  refused: ArgvRules['refusedFlags'],
): OperatorError {
  const name = spelling.replace(/^-+/, '');
  if (Object.hasOwn(refused, name))
    return new OperatorError('usage', `${spelling} is not supported: ${refused[name]}.`);
  const nearest = spelling.startsWith('--') ? nearestName(spelling, names.keys()) : undefined;
  return new OperatorError(
    'usage',
    `Unknown flag ${spelling}. ${nearest ? `Did you mean ${nearest}?` : 'See --help.'}`,
  );
}

function switchTokens(name: string, value: string | undefined): string[] {
  if (value === undefined || value === 'true') return [`--${name}`];
  if (value === 'false') return [];
  throw new OperatorError('usage', `--${name} takes no value, other than true or false.`);
}

function takeValue(name: string, rest: string[], bareValues: ArgvRules['bareValues']): string {
  const [next] = rest;
  const isOptional = Object.hasOwn(bareValues, name);
  if (isOptional && (next === undefined || /^-./.test(next) || isUri(next))) return bareValues[name];
  if (next === undefined || /^--[a-z]/i.test(next))
    throw new OperatorError('usage', `--${name} needs a value.`);
  rest.shift();
  return next;
}
