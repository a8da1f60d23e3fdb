import { ServerError } from '../base/errors.js';
import type { Namespace } from '../base/namespace.js';
import type { ReadView } from '../storage/recovery-unit.js';

const rememberedMax = 10_000;

/**
 * When each name last lost its collection. The catalog has no versions, so without this a collection that has
 * been dropped or renamed would look empty in an older snapshot.
 */
export class Departures {
  /** Oldest first. */
  readonly #versions = new Map<string, number>();
  #newestVersion = 0;
  /** Any name may have lost its collection up to here. */
  #forgottenVersion = 0;

  note({ text }: Namespace, version: number): void {
    this.#versions.delete(text);
    this.#versions.set(text, version);
    this.#newestVersion = version;
    if (this.#versions.size <= rememberedMax) return;
    const [[name, oldest]] = this.#versions;
    this.#versions.delete(name);
    this.#forgottenVersion = oldest;
  }

  requireNoneSince(namespace: Namespace, { version, isMoving }: ReadView): void {
    if (version >= this.#newestVersion || isMoving) return;
    if (version >= (this.#versions.get(namespace.text) ?? this.#forgottenVersion)) return;
    throw new ServerError(
      'SnapshotUnavailable',
      `${namespace} has been dropped or renamed since the snapshot was taken`,
    );
  }
}
