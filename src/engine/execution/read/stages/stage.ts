import { BsonDocument } from '../../../bson/document.js';
import type { Fields } from '../../../bson/writer.js';
import type { Filter } from '../../../query/filter/filter.js';
import { formatFilter } from '../../../query/filter/format-filter.js';
import type { RecordId } from '../../../storage/record-store.js';

/** `pause` means that some work was done without a result. It is the caller's chance to yield. */
export type Step = 'found' | 'pause' | 'end';

export interface Found {
  readonly id: RecordId;
  readonly document: BsonDocument;
}

/** One step of a running plan. Stages are synchronous, hold no resources, and last across commits. */
export abstract class Stage {
  /** The record that was last found, and its document unless the stage only reads an index. */
  id: RecordId = 0;
  document: BsonDocument = BsonDocument.empty;
  isEnded = false;
  keysExamined = 0;
  docsExamined = 0;

  #works = 0;
  #foundCount = 0;

  constructor(readonly inputs: readonly Stage[] = []) {}

  next(): Step {
    const step = this.step();
    this.#works++;
    if (step === 'found') this.#foundCount++;
    else if (step === 'end') this.isEnded = true;
    return step;
  }

  /** The index key that led to the last record, if an index did. */
  indexKeyOf(document: BsonDocument): BsonDocument | undefined {
    return this.inputs[0]?.indexKeyOf(document);
  }

  total(counter: 'keysExamined' | 'docsExamined'): number {
    let sum = this[counter];
    for (const input of this.inputs) sum += input.total(counter);
    return sum;
  }

  explain(withStatistics: boolean): Fields {
    const inputs = this.inputs.map((input) => input.explain(withStatistics));
    return {
      ...this.describe(withStatistics),
      ...(withStatistics && { nReturned: this.#foundCount, works: this.#works, isEOF: Number(this.isEnded) }),
      ...(inputs.length > 1 ? { inputStages: inputs } : { inputStage: inputs[0] }),
    };
  }

  protected abstract step(): Step;

  /** The stage's name, as MongoDB calls it, and what is particular to it. */
  protected abstract describe(withStatistics: boolean): Fields;

  protected passOn({ id, document }: Found): 'found' {
    this.id = id;
    this.document = document;
    return 'found';
  }
}

export function describeFilter(filter: Filter | undefined): BsonDocument | undefined {
  return filter && formatFilter(filter.node);
}

export function describeDirection(reverse: boolean): string {
  return reverse ? 'backward' : 'forward';
}

/** The plan for a collection that does not exist, or a filter that nothing can match. */
export class EmptyStage extends Stage {
  protected step(): Step {
    return 'end';
  }

  protected describe(): Fields {
    return { stage: 'EOF' };
  }
}
