import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { compareValues } from '../../../src/engine/bson/compare.js';
import { type Fields, toDocument } from '../../../src/engine/bson/writer.js';
import { type Collation, parseCollation } from '../../../src/engine/query/collation/collation.js';
import { outcomeOf } from './shell-text.js';

const collation = (spec: Fields) => parseCollation(toDocument(spec)) as Collation;

const latin = [
  ...'aAáÁàâäÄåÅæÆbcCčçdDđðeEéèêëfgğhHiIıİjlLłnNñoOöÖøõœsSšşßtþuUüÜvwyzZž -_.,$+0019ơưậệ',
  'ch',
  'Ch',
  'aa',
  'ss',
  'ae',
  'lj',
  'dž',
  'cs',
  'ccs',
  'dzs',
  'll',
];
const others = [...'аАеёЁийяґїαάΩאבاأبกเขก่कि中文阿啊一龍あアかがカー가각나😀'];

function agreesWithIcu(spec: Fields, oracle: Intl.Collator, alphabet: string[], numRuns = 1500) {
  const collator = collation(spec);
  const text = fc.string({ unit: fc.constantFrom(...alphabet), maxLength: 4 });
  // Sorting puts near ties next to each other, where the later levels decide.
  const texts = fc.sample(text, { seed: 1, numRuns }).sort(oracle.compare);
  const disagreements = texts
    .slice(1)
    .flatMap((right, index) =>
      compareValues(texts[index], right, collator) === oracle.compare(texts[index], right)
        ? []
        : `${texts[index]} | ${right}`,
    );
  expect(disagreements).toEqual([]);
}

it.each<[Fields, Intl.CollatorOptions]>([
  [{}, {}],
  [{ strength: 1 }, { sensitivity: 'base' }],
  [{ strength: 2 }, { sensitivity: 'accent' }],
  [{ strength: 1, caseLevel: true }, { sensitivity: 'case' }],
  [{ caseFirst: 'upper' }, { caseFirst: 'upper' }],
  [{ numericOrdering: true }, { numeric: true }],
  [{ alternate: 'shifted' }, { ignorePunctuation: true }],
])('orders as ICU does with %j', (options, icuOptions) => {
  for (const alphabet of [[...latin, ...others], [...'aAáÁe- 019']]) {
    agreesWithIcu({ locale: 'en', ...options }, new Intl.Collator('en', icuOptions), alphabet);
  }
});

const allLocales = Object.keys(
  JSON.parse(readFileSync(new URL('../../../resources/collation/locales.json', import.meta.url), 'utf8')),
);
const locales = process.env.MONGOD_TS_LONG
  ? allLocales
  : ['cs', 'da', 'de@collation=phonebook', 'es', 'fr_CA', 'hu', 'ja', 'ru', 'sv', 'tr', 'zh'];

it.each(locales)('orders %s as ICU does', (locale) => {
  const tag = locale
    .replace('_POSIX', '-u-va-posix')
    .replace('_', '-')
    .replace('@collation=', '-u-co-')
    .replace('phonebook', 'phonebk')
    .replace('traditional', 'trad');
  agreesWithIcu({ locale }, new Intl.Collator(tag), [...latin, ...others]);
});

it.each<[Fields, string, string, number]>([
  [{ alternate: 'shifted', maxVariable: 'space' }, 'a b', 'ab', 0],
  [{ alternate: 'shifted', maxVariable: 'space' }, 'a-b', 'ab', -1],
  [{ alternate: 'shifted', strength: 4 }, 'a-b', 'ab', -1],
  [{ backwards: true }, 'côte', 'coté', -1],
  [{ normalization: true }, 'a\u0302\u0323', 'a\u0323\u0302', 0],
  [{ strength: 5 }, 'a', 'a\u0001', -1],
  [{ locale: 'ja', strength: 4 }, 'あ', 'ア', -1],
])('honours %j for %s and %s', (options, left, right, order) => {
  expect(compareValues(left, right, collation({ locale: 'en', ...options }))).toBe(order);
});

it('makes the keys that existing indexes hold', () => {
  const hash = createHash('sha256');
  for (const locale of ['en', 'sv', 'zh'])
    hash.update(
      collation({ locale, strength: 5, numericOrdering: true }).sortKey([...latin, ...others].join('')),
    );
  expect(hash.digest('hex')).toMatchInlineSnapshot(
    `"fafca625d1a908abc33aa70e2a35373a67c144cb1dbced3defc6be077f208f44"`,
  );
});

it.each<[Fields, number]>([
  [{ locale: 'xx' }, 2],
  [{ locale: 'en', strength: 6 }, 2],
  [{ locale: 'en', strength: 1, backwards: true }, 2],
  [{ strength: 1 }, 40414],
])('refuses %j', (spec, code) => expect(outcomeOf(() => collation(spec))).toBe(code));
