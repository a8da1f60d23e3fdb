import type { Fields } from '../../../bson/writer.js';
import type { Ownership } from '../../ownership.js';
import { Stage, type Step } from './stage.js';

/** Leaves out the documents that belong to another shard. */
export class ShardFilter extends Stage {
  readonly #ownership: Ownership;
  #skippedCount = 0;

  constructor(ownership: Ownership, input: Stage) {
    super([input]);
    this.#ownership = ownership;
  }

  protected step(): Step {
    const [input] = this.inputs;
    const step = input.next();
    if (step !== 'found') return step;
    if (this.#ownership.owns(input.document)) return this.passOn(input);
    this.#skippedCount++;
    return 'pause';
  }

  protected describe(withStatistics: boolean): Fields {
    return { stage: 'SHARDING_FILTER', chunkSkips: withStatistics ? this.#skippedCount : undefined };
  }
}
