// JavaScript counts UTF-16 units, and MongoDB code points.

function isLowSurrogate(text: string, unit: number): boolean {
  return (text.charCodeAt(unit) & 0xfc00) === 0xdc00;
}

export function countCodePoints(text: string, startUnit = 0, endUnit = text.length): number {
  let count = 0;
  for (let unit = startUnit; unit < endUnit; unit++) if (!isLowSurrogate(text, unit)) count++;
  return count;
}

/** The offset `count` code points after `startUnit`. It is past the text's length if there are too few. */
export function skipCodePoints(text: string, startUnit: number, count: number): number {
  let unit = startUnit;
  for (let skipped = 0; skipped < count && unit <= text.length; skipped++)
    unit += isLowSurrogate(text, unit + 1) ? 2 : 1;
  return unit;
}
