import { Timestamp } from '../bson/scalars.js';

/** Hands out timestamps that only rise, even when the wall clock is set back. */
export class ClusterClock {
  #latest = new Timestamp(0, 0);

  millis(): number {
    return Date.now();
  }

  timestamp(): Timestamp {
    const { seconds, increment } = this.#latest;
    const now = Math.floor(this.millis() / 1000);
    this.#latest = now > seconds ? new Timestamp(now, 1) : new Timestamp(seconds, increment + 1);
    return this.#latest;
  }
}
