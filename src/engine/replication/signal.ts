import type { Operation } from '../execution/operation.js';

/** Something that happens again and again, and that can be waited for. It costs nothing while nobody waits. */
export class Signal {
  #next: Promise<void> | undefined;
  #resolve = (): void => {};

  next(): Promise<void> {
    this.#next ??= new Promise((resolve) => {
      this.#resolve = resolve;
    });
    return this.#next;
  }

  fire(): void {
    if (!this.#next) return;
    this.#next = undefined;
    this.#resolve();
  }

  /** Checks `condition` now and after each firing. Resolves to false when `timeoutMillis` pass first. */
  async until(operation: Operation, condition: () => boolean, timeoutMillis = Infinity): Promise<boolean> {
    const deadline = performance.now() + timeoutMillis;
    while (!condition()) {
      const remainingMillis = deadline - performance.now();
      if (remainingMillis <= 0) return false;
      await operation.waitFor(this.next(), remainingMillis);
    }
    return true;
  }
}
