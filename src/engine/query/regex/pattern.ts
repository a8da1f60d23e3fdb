import { ServerError } from '../../base/errors.js';

/** One code point out of a set. `source` spells the set for a JavaScript `RegExp` with the `u` flag. */
export interface CharacterSet {
  readonly kind: 'set';
  readonly source: string;
  readonly caseless: boolean;
  /** Set when the pattern names just this character. */
  readonly literal?: string;
}

/** A group by number, or by a name that may be defined further on. */
export type GroupReference = number | string;

export interface Repeat {
  readonly kind: 'repeat';
  readonly body: Pattern;
  readonly min: number;
  readonly max: number;
  readonly lazy: boolean;
}

export interface Look {
  readonly kind: 'look';
  readonly body: Pattern;
  readonly behind: boolean;
  readonly negated: boolean;
}

/** A parsed PCRE pattern, with its flags already applied to each part. */
export type Pattern =
  | CharacterSet
  | Repeat
  | Look
  /** A test of the position, such as `\b`, spelt for JavaScript. */
  | { readonly kind: 'assertion'; readonly source: string }
  | { readonly kind: 'sequence' | 'choice'; readonly parts: readonly Pattern[] }
  | { readonly kind: 'group'; readonly body: Pattern; readonly index: number }
  | { readonly kind: 'atomic'; readonly body: Pattern }
  | { readonly kind: 'backReference'; readonly group: GroupReference; readonly caseless: boolean }
  | { readonly kind: 'call'; readonly group: GroupReference }
  | {
      readonly kind: 'conditional';
      readonly condition: Look | GroupReference;
      readonly parts: readonly Pattern[];
    }
  | { readonly kind: 'resetStart' };

export interface ParsedPattern {
  readonly root: Pattern;
  /** The body of each group. Group 0 is the whole pattern. */
  readonly groups: readonly Pattern[];
  readonly groupsByName: ReadonlyMap<string, number>;
}

export const textStart: Pattern = { kind: 'assertion', source: '^' };
export const nothing: Pattern = { kind: 'sequence', parts: [] };

export function invalidPattern(reason: string): ServerError {
  return new ServerError(51091, `Regular expression is invalid: ${reason}`);
}

export function childrenOf(pattern: Pattern): readonly Pattern[] {
  if (pattern.kind === 'conditional' && typeof pattern.condition === 'object')
    return [pattern.condition, ...pattern.parts];
  return 'parts' in pattern ? pattern.parts : 'body' in pattern ? [pattern.body] : [];
}

export function contains(pattern: Pattern, isWanted: (part: Pattern) => boolean): boolean {
  return isWanted(pattern) || childrenOf(pattern).some((child) => contains(child, isWanted));
}

/** The fewest and the most code points that a pattern can consume. */
export function widthOf(pattern: Pattern): readonly [min: number, max: number] {
  switch (pattern.kind) {
    case 'set':
      return [1, 1];
    case 'group':
    case 'atomic':
      return widthOf(pattern.body);
    case 'repeat': {
      const [min, max] = widthOf(pattern.body);
      return [min * pattern.min, max && pattern.max && max * pattern.max];
    }
    case 'sequence':
      return pattern.parts
        .map(widthOf)
        .reduce((sum, width) => [sum[0] + width[0], sum[1] + width[1]], [0, 0]);
    case 'choice':
    case 'conditional':
      return pattern.parts
        .map(widthOf)
        .reduce((all, width) => [Math.min(all[0], width[0]), Math.max(all[1], width[1])]);
    case 'backReference':
    case 'call':
      return [0, Infinity];
    default:
      return [0, 0];
  }
}

/** The parts that every match goes through in turn. */
export function spineOf(pattern: Pattern): readonly Pattern[] {
  if (pattern.kind === 'group') return spineOf(pattern.body);
  return pattern.kind === 'sequence' ? pattern.parts.flatMap(spineOf) : [pattern];
}
