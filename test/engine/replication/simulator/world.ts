/** Virtual time and seeded chance. The same seed gives the same run. */
export class World {
  now = 0;
  #state: number;
  /** Sorted by time, the next one last. */
  readonly #events: { at: number; action: (() => void) | undefined }[] = [];

  constructor(seed: number) {
    this.#state = Math.imul(seed, 0x9e3779b1);
  }

  random(): number {
    this.#state = (this.#state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(this.#state ^ (this.#state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) / 2 ** 32;
  }

  chance(probability: number): boolean {
    return this.random() < probability;
  }

  upTo(limit: number): number {
    return Math.floor(this.random() * limit);
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.upTo(items.length)];
  }

  after(millis: number, action: () => void): () => void {
    const event: { at: number; action: (() => void) | undefined } = {
      at: this.now + Math.max(0, Math.ceil(millis)),
      action,
    };
    this.#events.splice(this.#events.findLastIndex(({ at }) => at > event.at) + 1, 0, event);
    return () => {
      event.action = undefined;
    };
  }

  /** Stops early, and says so, once `isOver` holds. */
  run(millis: number, isOver?: () => boolean): boolean {
    const end = this.now + millis;
    for (let event = this.#events.at(-1); event && event.at <= end; event = this.#events.at(-1)) {
      this.#events.pop();
      this.now = event.at;
      event.action?.();
      if (isOver?.()) return true;
    }
    this.now = end;
    return false;
  }
}
