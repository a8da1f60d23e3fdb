import { double } from '../../../bson/scalars.js';
import type { Fields } from '../../../bson/writer.js';
import type { Index } from '../../../catalog/index/index.js';
import { numberAt } from '../../../catalog/index/key-codec.js';
import type { TextLayout } from '../../../catalog/index/text-index.js';
import type { Filter } from '../../../query/filter/filter.js';
import { withMetadata } from '../../../query/metadata.js';
import { scoresOf, type TextSearch } from '../../../query/text/text-search.js';
import type { RecordId } from '../../../storage/record-store.js';
import type { Query } from '../query.js';
import type { IndexScan } from './index-scan.js';
import { describeFilter, Stage, type Step } from './stage.js';

export interface TextScanOptions {
  readonly index: Index;
  readonly search: TextSearch;
  /** One for each term. */
  readonly scans: readonly IndexScan[];
  readonly filter: Filter | undefined;
}

/** Adds up each record's scores over the terms, and then fetches the records and checks phrases and negations. */
export class TextScan extends Stage {
  readonly #query: Query;
  readonly #options: TextScanOptions;
  readonly #layout: TextLayout;
  readonly #version: number;
  readonly #scores = new Map<RecordId, number>();
  #scannedCount = 0;
  #scored: Iterator<[RecordId, number]> | undefined;

  constructor(query: Query, options: TextScanOptions) {
    super(options.scans);
    this.#query = query;
    this.#options = options;
    this.#layout = options.index.spec.layout as TextLayout;
    this.#version = query.operation.view.version;
  }

  protected step(): Step {
    const scan = this.#options.scans[this.#scannedCount];
    if (!scan) return this.#fetchNext();
    const step = scan.next();
    if (step === 'end') this.#scannedCount++;
    if (step !== 'found') return 'pause';
    const score = numberAt(scan.key, this.#layout.fields, this.#layout.termPosition + 1);
    this.#scores.set(scan.id, (this.#scores.get(scan.id) ?? 0) + score);
    return 'pause';
  }

  protected describe(withStatistics: boolean): Fields {
    const { index, search, filter } = this.#options;
    const { terms, negatedTerms, phrases, negatedPhrases } = search;
    return {
      stage: 'TEXT_MATCH',
      indexName: index.name,
      parsedTextQuery: { terms: [...terms], negatedTerms: [...negatedTerms], phrases, negatedPhrases },
      filter: describeFilter(filter),
      docsExamined: withStatistics ? this.docsExamined : undefined,
    };
  }

  #fetchNext(): Step {
    this.#scored ??= this.#scores.entries();
    const { done, value } = this.#scored.next();
    if (done) return 'end';
    const { collection, operation } = this.#query;
    const { search, filter } = this.#options;
    let [id, score] = value;
    const document = collection.records.get(operation.view, id);
    if (!document) return 'pause';
    this.docsExamined++;
    if (filter && !filter.matches(document)) return 'pause';
    // After a write, the document may no longer have the terms that were read from the index.
    if (operation.view.version !== this.#version) {
      const scores = scoresOf(this.#layout.textsOf(document));
      score = [...search.indexTerms].reduce((sum, term) => sum + (scores.get(term) ?? 0), 0);
    }
    if (score === 0 || !search.confirms(() => this.#layout.textsOf(document))) return 'pause';
    this.id = id;
    this.document = withMetadata(document, { textScore: double(score) });
    return 'found';
  }
}
