import type { Operation } from '../execution/operation.js';

/** Runs pieces of asynchronous work one at a time, in the order of their arrival. */
export class Turns {
  #last: Promise<unknown> = Promise.resolve();

  /** An operation that is killed while it waits gives up its turn. */
  take<Result>(operation: Operation, work: () => Promise<Result>): Promise<Result> {
    const previous = this.#last;
    const result = operation.waitFor(previous).then(work);
    this.#last = Promise.allSettled([previous, result]).then(() => {});
    return result;
  }
}
