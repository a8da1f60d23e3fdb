/** Keeps a bounded number of tasks running. The first failure surfaces at the next `start` or `drain`. */
export class TaskWindow {
  readonly #width: number;
  readonly #running = new Set<Promise<void>>();
  #failure: { readonly error: unknown } | undefined;

  constructor(width: number) {
    this.#width = width;
  }

  /** Resolves once `task` has started, which it does as soon as there is room. */
  async start(task: () => Promise<void>): Promise<void> {
    while (this.#running.size >= this.#width) await Promise.race(this.#running);
    if (this.#failure) return this.drain();
    const running: Promise<void> = task()
      .catch((error: unknown) => {
        this.#failure ??= { error };
      })
      .finally(() => this.#running.delete(running));
    this.#running.add(running);
  }

  /** Waits for every task, also after a failure, so that none outlives what it uses. */
  async drain(): Promise<void> {
    await Promise.all(this.#running);
    if (this.#failure) throw this.#failure.error;
  }
}

/** Works on up to `width` items at once. After a failure, `signal` tells the others to stop. */
export async function forEachConcurrently<Item>(
  items: Iterable<Item>,
  width: number,
  work: (item: Item, signal: AbortSignal) => Promise<void>,
): Promise<void> {
  const window = new TaskWindow(width);
  const failed = new AbortController();
  for (const item of items) {
    await window.start(() =>
      work(item, failed.signal).catch((error: unknown) => {
        failed.abort(error);
        throw failed.signal.reason;
      }),
    );
  }
  await window.drain();
}
