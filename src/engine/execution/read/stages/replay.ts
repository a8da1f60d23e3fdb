import type { Fields } from '../../../bson/writer.js';

import type { Query } from '../query.js';
import { type Found, Stage, type Step } from './stage.js';

/** Returns what a plan found during its trial, and then lets it go on, so that no work is done twice. */
export class Replay extends Stage {
  readonly #query: Query;
  readonly #found: readonly Found[];
  readonly #version: number;
  #position = 0;

  constructor(query: Query, input: Stage, found: readonly Found[]) {
    super([input]);
    this.#query = query;
    this.#found = found;
    this.#version = query.operation.view.version;
  }

  protected step(): Step {
    if (this.#position < this.#found.length) return this.#replay(this.#found[this.#position++]);
    const [input] = this.inputs;
    const step = input.isEnded ? 'end' : input.next();
    return step === 'found' ? this.passOn(input) : step;
  }

  protected describe(): Fields {
    return { stage: 'MULTI_PLAN' };
  }

  #replay(found: Found): Step {
    const { operation, collection, selection } = this.#query;
    if (operation.view.version === this.#version && !operation.transaction) return this.passOn(found);
    // There has been a write since the trial.
    this.docsExamined++;
    const document = collection.records.get(operation.view, found.id);
    return document && (selection.filter?.matches(document) ?? true)
      ? this.passOn({ id: found.id, document })
      : 'pause';
  }
}
