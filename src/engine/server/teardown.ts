/** Undoes a start-up, whole or partial, in reverse order. */
export class Teardown {
  readonly #actions: (() => void | Promise<void>)[] = [];

  add(action: () => void | Promise<void>): void {
    this.#actions.push(action);
  }

  /** Runs every action even when some fail, and returns the failures. */
  async run(): Promise<unknown[]> {
    const failures: unknown[] = [];
    for (const action of this.#actions.splice(0).reverse()) {
      try {
        await action();
      } catch (error) {
        failures.push(error);
      }
    }
    return failures;
  }
}
