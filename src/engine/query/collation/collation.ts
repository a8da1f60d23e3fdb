import { ServerError } from '../../base/errors.js';
import type { Collator } from '../../bson/compare.js';
import type { BsonDocument } from '../../bson/document.js';
import { toDocument } from '../../bson/writer.js';
import {
  type CollationOptions,
  collationVersion,
  defaultOptions,
  parseCollationSpec,
} from './collation-spec.js';
import { SortKeyMaker } from './sort-key.js';
import { isKnownLocale, weightTableOf } from './weight-table.js';

export interface Collation extends Collator {
  /** Every option spelt out, as the catalog stores it. Two collations are the same if these bytes are. */
  readonly spec: BsonDocument;
}

const normalizingLocales =
  'as bn el fa fa_AF gu he hi ig km kn kok mr my or pa ps se si ta te th vi wae yi yo';

/** Where a locale's defaults differ from the usual ones. */
const localeDefaults = new Map<string, Partial<CollationOptions>>([
  ...normalizingLocales.split(' ').map((locale) => [locale, { normalization: true }] as const),
  ['da', { caseFirst: 'upper' }],
  ['mt', { caseFirst: 'upper' }],
  ['fr_CA', { backwards: true }],
  ['th', { normalization: true, alternate: 'shifted' }],
]);

/** Undefined for the `simple` locale and for an empty spec, which compare code points. */
export function parseCollation(spec: BsonDocument): Collation | undefined {
  if (spec.isEmpty) return undefined;
  const { locale, stated } = parseCollationSpec(spec);
  if (locale === 'simple') return undefined;
  if (!isKnownLocale(locale)) {
    throw new ServerError(
      'BadValue',
      `Field 'locale' is invalid: the collation locale ${JSON.stringify(locale)} is unknown or not supported`,
    );
  }
  const [language] = locale.split('@');
  const options = { ...defaultOptions, ...localeDefaults.get(language), ...stated };
  if (stated.backwards && options.strength === 1)
    throw new ServerError('BadValue', "'backwards' is invalid with 'strength' of 1");
  if ((stated.caseFirst ?? 'off') !== 'off' && !options.caseLevel && options.strength <= 2) {
    throw new ServerError(
      'BadValue',
      "'caseFirst' is invalid unless 'caseLevel' is on or 'strength' is greater than 2",
    );
  }
  // A catalog holds many collations that a run never uses, and so does not load their tables.
  let maker: SortKeyMaker | undefined;
  return {
    spec: toDocument({ locale, ...options, version: collationVersion }),
    sortKey(text) {
      maker ??= new SortKeyMaker(weightTableOf(locale), options, language === 'ja');
      return maker.keyOf(text);
    },
  };
}

export function isSameCollation(left: Collation | undefined, right: Collation | undefined): boolean {
  return left && right ? left.spec.hasSameBytes(right.spec) : left === right;
}
