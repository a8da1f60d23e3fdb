// Works out a collation's weights by asking `Intl.Collator` to compare strings.
// src/engine/query/collation/weight-table.ts describes the result.

/** Sorts as nothing, and keeps its neighbours from forming a contraction. */
const joiner = '\u034f';
/** Has the highest primary weight. */
const ceiling = '\uffff';
// Room between two weights, for characters that sort between them.
const secondaryGap = 256;
const tertiaryGap = 8;

export function comparersFor(tag) {
  const comparer = (options) => new Intl.Collator(tag, { caseFirst: 'false', ...options }).compare;
  return {
    primary: comparer({ sensitivity: 'base' }),
    secondary: comparer({ sensitivity: 'accent' }),
    tertiary: comparer({ sensitivity: 'variant' }),
    upperFirst: comparer({ sensitivity: 'variant', caseFirst: 'upper' }),
    shifted: comparer({ sensitivity: 'variant', ignorePunctuation: true }),
  };
}

/** Whether `text` sorts differently when its last character is split off. */
export function isContraction(text, compare) {
  const characters = [...text];
  return compare.tertiary(text, characters.slice(0, -1).join('') + joiner + characters.at(-1)) !== 0;
}

/** Splits a sorted list into runs that compare equal. */
function runsOf(sorted, compare) {
  const runs = [];
  for (const unit of sorted) {
    if (runs.length > 0 && compare(runs.at(-1)[0], unit) === 0) runs.at(-1).push(unit);
    else runs.push([unit]);
  }
  return runs;
}

/** The last index whose item passes, in a list where all that pass come first; or -1. */
function lastPassing(items, passes) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (passes(items[middle])) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** `sorted` holds every character and contraction, in the collation's order. */
export function deriveTable(sorted, compare) {
  const [weightless, ...letters] = runsOf(sorted, compare.primary);
  const variants = [];
  const [ignorables, ...markRuns] = runsOf(weightless, compare.secondary);
  for (const [rank, run] of [ignorables, ...markRuns].entries()) {
    for (const [tertiary, units] of runsOf(run, compare.tertiary).entries()) {
      for (const unit of units) variants.push([unit, [], 0, rank * secondaryGap, tertiary, 0]);
    }
  }

  // A letter that sorts among the words that start with the one before it is an expansion, such as æ.
  const primaries = [];
  const ladders = new Map();
  for (const run of letters) {
    if (primaries.length > 0 && compare.primary(run[0], primaries.at(-1) + joiner + ceiling) < 0) continue;
    // Pinyin puts ā before a, but a is still the letter that others are spelt with.
    const accents = runsOf(run, compare.secondary);
    const plain = accents.find(([unit]) => [...unit].length === 1 && unit < '\x80') ?? accents[0];
    primaries.push(plain[0]);
    ladders.set(
      plain[0],
      runsOf(plain, compare.tertiary).map(([unit]) => unit),
    );
  }

  const known = { compare, primaries, ladders, marks: markRuns.map(([mark]) => mark) };
  for (const run of letters) {
    if (run.length > 1 || !ladders.has(run[0])) variants.push(...variantsOf(run, known));
  }
  return { primaries, variants };
}

/** The letters whose primary weights `unit` has. */
function basesOf(unit, { compare, primaries }) {
  const bases = [];
  const compareWith = (...more) => compare.primary([...bases, ...more].join(joiner), unit);
  while (compareWith() < 0) {
    // It sorts after every word that starts this way, as ß does after ss in an Austrian phone book.
    if (compareWith(ceiling) <= 0) return [...bases, primaries.at(-1)];
    const next = lastPassing(primaries, (primary) => compareWith(primary) <= 0);
    if (next < 0) break;
    bases.push(primaries[next]);
  }
  return bases;
}

/** The entries for a run of units that share their primary weights. */
function variantsOf(run, known) {
  const { compare, marks } = known;
  const letter = run.find((unit) => known.ladders.has(unit));
  const bases = letter ? [letter] : basesOf(run[0], known);
  let previous = 0;
  const accents = runsOf(run, compare.secondary);
  const lighterCount = accents.filter(([unit]) => compare.secondary(unit, bases.join(joiner)) < 0).length;
  return accents.flatMap((units, index) => {
    if (index < lighterCount) return caseVariants(units, undefined, [bases, 0, index - lighterCount], known);
    if (compare.secondary(units[0], bases.join(joiner)) === 0)
      return caseVariants(units, bases, [bases, 0, 0], known);
    const marked = (at, mark) => bases.toSpliced(at + 1, 0, mark);
    const isReached = (at, mark) => compare.secondary(marked(at, mark).join(joiner), units[0]) <= 0;
    const at = bases.findIndex(
      (_, position) => position === bases.length - 1 || isReached(position, marks[0]),
    );
    const rank = lastPassing(marks, (mark) => isReached(at, mark));
    const spelling = marked(at, marks[Math.max(rank, 0)]);
    const isSpelt = compare.secondary(spelling.join(joiner), units[0]) === 0;
    const weight = (rank + 1) * secondaryGap;
    const secondary = isSpelt
      ? weight
      : previous >= weight && previous < weight + secondaryGap
        ? previous + 1
        : weight + 1;
    previous = secondary;
    return caseVariants(units, isSpelt ? spelling : undefined, [bases, at, secondary], known);
  });
}

/** `spelling` is the plainest text that has the units' primary and secondary weights, if there is one. */
function caseVariants(units, spelling, shared, { compare, ladders }) {
  const ladder = spelling
    ? ladders.get(spelling[0]).map((first) => spelling.with(0, first).join(joiner))
    : [];
  let previous = -1;
  return runsOf(units, compare.tertiary).flatMap((equals) => {
    const rung = lastPassing(ladder, (text) => compare.tertiary(text, equals[0]) <= 0);
    const isOnRung = rung >= 0 && compare.tertiary(ladder[rung], equals[0]) === 0;
    const tertiary = isOnRung ? rung * tertiaryGap : Math.max(rung * tertiaryGap, previous) + 1;
    previous = tertiary;
    const isUpper = compare.upperFirst(equals[0], ladder[0] ?? units[0]) < 0;
    return equals
      .filter((unit) => !ladders.has(unit))
      .map((unit) => [unit, ...shared, tertiary, Number(isUpper)]);
  });
}
