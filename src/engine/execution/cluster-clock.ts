import { Timestamp } from '../bson/scalars.js';

const incrementMax = 2 ** 31 - 1;

/** Hands out timestamps that only rise, even when the wall clock is set back. */
export class ClusterClock {
  #latest = new Timestamp(0, 0);

  /** The newest time that was handed out, or heard of from another server. */
  get latest(): Timestamp {
    return this.#latest;
  }

  advanceTo(time: Timestamp): void {
    const { seconds, increment } = this.#latest;
    if ((time.seconds - seconds || time.increment - increment) > 0) this.#latest = time;
  }

  millis(): number {
    return Date.now();
  }

  timestamp(): Timestamp {
    const { seconds, increment } = this.#latest;
    const now = Math.floor(this.millis() / 1000);
    const isNewSecond = now > seconds || increment >= incrementMax;
    this.#latest = isNewSecond
      ? new Timestamp(Math.max(now, seconds + 1), 1)
      : new Timestamp(seconds, increment + 1);
    return this.#latest;
  }
}
