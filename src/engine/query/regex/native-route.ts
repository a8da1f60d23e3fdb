// JavaScript's own `RegExp` is much the fastest matcher, but it cannot be interrupted. It is given a pattern
// only if both dialects agree on its meaning, and a text only if the worst case for its length is short.
import { limits } from '../../base/limits.js';
import {
  childrenOf,
  contains,
  type ParsedPattern,
  type Pattern,
  spineOf,
  textStart,
  widthOf,
} from './pattern.js';

export interface NativeRoute {
  /** Has the `g` flag. */
  readonly regExp: RegExp;
  readonly textLengthMax: number;
  /** JavaScript forgets captures on each turn of a loop, and PCRE keeps them. */
  readonly capturesAgree: boolean;
}

/** V8 compiles a pattern recursively, and refuses or slows down on a very large one. */
const sourceLengthMax = 8000;
/** About how many native steps take as long as one of the backtracker's. */
const nativeSpeedup = 8;

export function nativeRouteOf({ root, groups }: ParsedPattern): NativeRoute | undefined {
  const caseless = contains(root, (part) => part.kind === 'set' && part.caseless);
  const source = contains(root, (part) => differsInJavaScript(part, caseless)) ? undefined : spell(root);
  if (source === undefined || source.length > sourceLengthMax) return undefined;
  const isAnchored = spineOf(root).at(0) === textStart;
  const isSafe = (length: number): boolean =>
    (isAnchored ? 1 : length + 1) * costOf(root, length).steps <=
    nativeSpeedup * limits.regexStepsMax + limits.regexStepsPerCharacter * length;
  let textLengthMax = 1;
  if (!isSafe(textLengthMax)) return undefined;
  while (textLengthMax < limits.documentBytesMax && isSafe(2 * textLengthMax)) textLengthMax *= 2;
  const repeatsGroup = (part: Pattern): boolean =>
    part.kind === 'repeat' && part.max > 1 && contains(part, ({ kind }) => kind === 'group');
  return {
    regExp: new RegExp(source, caseless ? 'giu' : 'gu'),
    textLengthMax,
    capturesAgree: !contains(root, repeatsGroup) && countGroups(root) === groups.length - 1,
  };
}

/** Null if there is no match, and undefined if the route cannot tell. */
export function searchNatively(
  route: NativeRoute | undefined,
  text: string,
  from: number,
): RegExpExecArray | null | undefined {
  if (!route || text.length > route.textLengthMax) return undefined;
  route.regExp.lastIndex = from;
  try {
    return route.regExp.exec(text);
  } catch (error) {
    // V8 has run out of stack for a loop of millions of turns.
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

/** More than the pattern has numbers for, if the branches of a `(?|…)` share them. */
function countGroups(pattern: Pattern): number {
  return childrenOf(pattern).reduce(
    (count, child) => count + countGroups(child),
    Number(pattern.kind === 'group'),
  );
}

function differsInJavaScript(part: Pattern, caseless: boolean): boolean {
  switch (part.kind) {
    case 'set':
      // One flag covers a whole `RegExp`, but it makes no difference to a dot.
      return part.caseless !== caseless && part.source !== '[^\\n]' && part.source !== '[^]';
    case 'repeat':
      return widthOf(part.body)[0] === 0;
    case 'assertion':
    case 'sequence':
    case 'choice':
    case 'look':
    case 'group':
      return false;
    default:
      return true;
  }
}

function spell(pattern: Pattern): string {
  const inner = childrenOf(pattern).map(spell);
  switch (pattern.kind) {
    case 'set':
    case 'assertion':
      return pattern.source;
    case 'choice':
      return `(?:${inner.join('|')})`;
    case 'group':
      return `(${inner[0]})`;
    case 'look':
      return `(?${pattern.behind ? '<' : ''}${pattern.negated ? '!' : '='}${inner[0]})`;
    case 'repeat':
      return `(?:${inner[0]}){${pattern.min},${pattern.max === Infinity ? '' : pattern.max}}${pattern.lazy ? '?' : ''}`;
    default:
      return inner.join('');
  }
}

/** Upper bounds, from one position: the ways in which a pattern can match, and the steps to try them all. */
interface Cost {
  readonly ways: number;
  readonly steps: number;
}

function costOf(pattern: Pattern, textLength: number): Cost {
  const costs = childrenOf(pattern).map((child) => costOf(child, textLength));
  switch (pattern.kind) {
    case 'choice':
      return costs.reduce((all, cost) => ({ ways: all.ways + cost.ways, steps: all.steps + cost.steps }));
    case 'look':
      return { ways: 1, steps: costs[0].steps };
    case 'repeat': {
      const [{ ways, steps }] = costs;
      const turns = Math.min(pattern.max, textLength + 1);
      if (ways === 1) return { ways: Math.max(turns - pattern.min, 0) + 1, steps: 1 + turns * steps };
      return { ways: 2 * ways ** turns, steps: 2 * ways ** turns * steps };
    }
    default:
      return costs.reduce(
        (all, cost) => ({ ways: all.ways * cost.ways, steps: all.steps + all.ways * cost.steps }),
        { ways: 1, steps: 1 },
      );
  }
}
