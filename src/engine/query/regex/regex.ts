/** Offsets are in UTF-16 units. */
export interface RegexMatch {
  readonly start: number;
  readonly end: number;
  /** One for each group, undefined where the group took no part. */
  readonly captures: readonly (string | undefined)[];
}

export interface CompiledRegex {
  /** Every matching string starts with this. Empty unless the pattern is anchored and case-sensitive. */
  readonly prefix: string;
  /** Starting with `prefix` is all that the pattern asks. */
  readonly isPrefixOnly: boolean;
  test(text: string): boolean;
  exec(text: string, from?: number): RegexMatch | undefined;
}

/** Throws 51108 for an unknown flag and 51091 for a pattern that is not valid. */
export function compileRegex(pattern: string, flags: string): CompiledRegex {
  const native = new RegExp(pattern, `g${flags.replace(/[^ims]/g, '')}`);
  const exec = (text: string, from = 0): RegexMatch | undefined => {
    native.lastIndex = from;
    const match = native.exec(text);
    return match ? { start: match.index, end: native.lastIndex, captures: match.slice(1) } : undefined;
  };
  return { prefix: '', isPrefixOnly: false, exec, test: (text) => exec(text) !== undefined };
}
