// Splits text into the terms that a text index holds. Those terms are on disk, so the stemmers and the lists
// of stop words are pinned to exact versions.
import { onFirstUse } from '../../base/installation.js';

interface Stemmer {
  stem(word: string): string;
}

const snowball = onFirstUse<{ newStemmer(language: string): Stemmer }>('snowball-stemmers');

/** The library's English list differs from MongoDB's by these, which are also nouns and names. */
const englishWordsKept = ['can', 'may', 'might', 'must', 'shall', 'us', 'will'];

function stopWordsOf(name: string): string[] {
  const { stopwords } = onFirstUse<{ stopwords: string[] }>(`@orama/stopwords/${name}`)();
  return name === 'english'
    ? ['a', ...stopwords.filter((word) => !englishWordsKept.includes(word))]
    : stopwords;
}

const namesByCode = {
  da: 'danish',
  de: 'german',
  en: 'english',
  es: 'spanish',
  fi: 'finnish',
  fr: 'french',
  hu: 'hungarian',
  it: 'italian',
  nb: 'norwegian',
  nl: 'dutch',
  pt: 'portuguese',
  ro: 'romanian',
  ru: 'russian',
  sv: 'swedish',
  tr: 'turkish',
  none: 'none',
};

/** Which differences between two spellings matter. None do in an index. */
export interface Sensitivity {
  readonly toCase: boolean;
  readonly toDiacritics: boolean;
}

const insensitive: Sensitivity = { toCase: false, toDiacritics: false };

const letter = String.raw`[^\0\p{White_Space}\p{Dash}\p{Pattern_Syntax}\p{Quotation_Mark}\p{Terminal_Punctuation}\p{Sentence_Terminal}]`;
const stemsCachedMax = 50_000;
/** Longer words are not words, and are indexed as they are. */
const stemmedUnitsMax = 64;

export class Language {
  readonly #name: string;
  readonly #word: RegExp;
  readonly #stopWords: ReadonlySet<string>;
  readonly #stemmer: Stemmer | undefined;
  readonly #stems = new Map<string, string>();

  constructor(name: string) {
    this.#name = name;
    // English keeps its apostrophes, for the stemmer to take off.
    this.#word = new RegExp(name === 'english' ? `${letter}+(?:'${letter}+)*` : `${letter}+`, 'gu');
    this.#stemmer = name === 'none' ? undefined : snowball().newStemmer(name);
    this.#stopWords = new Set(name === 'none' ? [] : stopWordsOf(name));
  }

  /** The stems of the words of `text` that are not stop words. */
  termsOf(text: string, { toCase, toDiacritics }: Sensitivity = insensitive): string[] {
    const terms: string[] = [];
    for (const word of text.match(this.#word) ?? []) {
      const lowered = this.#lower(word);
      if (this.#stopWords.has(lowered)) continue;
      const stem = this.#stem(toCase ? word : lowered);
      terms.push(toDiacritics ? stem : withoutDiacritics(stem));
    }
    return terms;
  }

  /** `text` without the differences that do not matter, for finding phrases in it. */
  fold(text: string, { toCase, toDiacritics }: Sensitivity): string {
    const cased = toCase ? text : this.#lower(text);
    return toDiacritics ? cased : withoutDiacritics(cased);
  }

  #lower(text: string): string {
    return this.#name === 'turkish' ? text.toLocaleLowerCase('tr') : text.toLowerCase();
  }

  #stem(word: string): string {
    if (!this.#stemmer || word.length > stemmedUnitsMax) return word;
    let stem = this.#stems.get(word);
    if (stem === undefined) {
      if (this.#stems.size === stemsCachedMax) this.#stems.clear();
      // A copy, since a piece of a string keeps the whole of it alive.
      const copy = Buffer.from(word).toString();
      stem = this.#stemmer.stem(copy);
      this.#stems.set(copy, stem);
    }
    return stem;
  }
}

function withoutDiacritics(text: string): string {
  if (!/[^\0-\x7f]/.test(text)) return text;
  return text
    .normalize('NFD')
    .replace(/(?=\p{Diacritic})\p{Mark}/gu, '')
    .normalize('NFC');
}

const loaded = new Map<string, Language>();

/** By its English name or its two-letter code. Undefined for one that is not supported. */
export function languageNamed(spelling: string): Language | undefined {
  const name = Object.entries(namesByCode).find((names) => names.includes(spelling.toLowerCase()))?.[1];
  if (!name) return undefined;
  const language = loaded.get(name) ?? new Language(name);
  loaded.set(name, language);
  return language;
}
