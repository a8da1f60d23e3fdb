import type { BsonDocument, Value } from '../../../bson/document.js';
import { double } from '../../../bson/scalars.js';
import type { Fields } from '../../../bson/writer.js';
import type { Index } from '../../../catalog/index/index.js';
import type { Filter } from '../../../query/filter/filter.js';
import { withMetadata } from '../../../query/metadata.js';
import type { RecordId } from '../../../storage/record-store.js';
import type { Query } from '../query.js';
import { fetchRecord } from './fetch.js';
import type { IndexScan } from './index-scan.js';
import { RecordIdSet } from './record-id-set.js';
import { describeFilter, Stage, type Step } from './stage.js';

export interface Measurement {
  readonly distance: number;
  /** The nearest of the document's locations. */
  readonly location: Value;
}

export interface NearScanOptions {
  readonly index: Index;
  readonly filter: Filter | undefined;
  readonly firstRadius: number;
  /** A circle of this radius holds every match. */
  readonly lastRadius: number;
  /** Reads the cells within `radius` that earlier calls have not covered. */
  scanOutTo(radius: number): IndexScan;
  /** Undefined when the document is outside the range of distances. */
  measure(document: BsonDocument): Measurement | undefined;
}

interface Candidate {
  readonly id: RecordId;
  readonly distance: number;
}

/** Searches ever wider circles. Once one has been read, what was found inside it is returned, nearest first. */
export class NearScan extends Stage {
  readonly #query: Query;
  readonly #options: NearScanOptions;
  readonly #seen = new RecordIdSet();
  /** Sorted, with the nearest last, except while a circle is being read. */
  readonly #candidates: Candidate[] = [];
  #radius: number;
  #scan: IndexScan | undefined;
  #circleCount = 1;

  constructor(query: Query, options: NearScanOptions) {
    super();
    this.#query = query;
    this.#options = options;
    this.#radius = Math.min(options.firstRadius, options.lastRadius);
    this.#scan = options.scanOutTo(this.#radius);
  }

  protected step(): Step {
    if (this.#scan) return this.#read(this.#scan);
    const { lastRadius, scanOutTo } = this.#options;
    const isLastCircle = this.#radius >= lastRadius;
    const nearest = this.#candidates.at(-1);
    if (nearest && (nearest.distance <= this.#radius || isLastCircle)) {
      this.#candidates.pop();
      return this.#emit(nearest);
    }
    if (isLastCircle) return 'end';
    this.#radius = Math.min(this.#radius * (nearest ? 2 : 4), lastRadius);
    this.#scan = scanOutTo(this.#radius);
    this.#circleCount++;
    return 'pause';
  }

  protected describe(withStatistics: boolean): Fields {
    const { index, filter } = this.#options;
    const { keysExamined, docsExamined } = this;
    return {
      stage: `GEO_NEAR_${index.spec.kind.toUpperCase()}`,
      keyPattern: index.spec.key,
      indexName: index.name,
      filter: describeFilter(filter),
      ...(withStatistics && { keysExamined, docsExamined, circlesSearched: this.#circleCount }),
    };
  }

  #read(scan: IndexScan): Step {
    const keysBefore = scan.keysExamined;
    const step = scan.next();
    this.keysExamined += scan.keysExamined - keysBefore;
    if (step === 'end') {
      this.#scan = undefined;
      this.#candidates.sort((left, right) => right.distance - left.distance || right.id - left.id);
    } else if (step === 'found' && this.#seen.add(scan.id)) {
      const measurement = this.#measure(fetchRecord(this.#query, scan.id));
      if (measurement) this.#candidates.push({ id: scan.id, distance: measurement.distance });
    }
    return 'pause';
  }

  /** Only ids are kept while waiting, so the document is read again, and is dropped if it has moved. */
  #emit({ id, distance }: Candidate): Step {
    const document = this.#query.collection.records.get(this.#query.operation.view, id);
    const measurement = document && this.#measure(document);
    if (!document || measurement?.distance !== distance) return 'pause';
    this.id = id;
    this.document = withMetadata(document, {
      geoNearDistance: double(distance),
      geoNearPoint: measurement.location,
    });
    return 'found';
  }

  #measure(document: BsonDocument): Measurement | undefined {
    const { filter, measure } = this.#options;
    this.docsExamined++;
    return filter && !filter.matches(document) ? undefined : measure(document);
  }
}
