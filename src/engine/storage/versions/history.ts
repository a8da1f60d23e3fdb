import { invariant, ServerError } from '../../base/errors.js';
import type { CommitTimestamp, ReadView, Snapshot } from '../recovery-unit.js';
import { partitionPoint } from './position.js';

/** Shared by the writes of one unit, so that setting `version` publishes them all at once. */
export class Commit {
  /** Infinite while the unit is open, and again once it has been rolled back. */
  version = Number.POSITIVE_INFINITY;
  /** The open unit, which alone sees its writes. */
  owner: ReadView | undefined;
  timestamp: CommitTimestamp | undefined;
  /** The newest timestamp at or before this commit. */
  asOf: CommitTimestamp | undefined;
  memoryBytes = 0;

  static at(version: number): Commit {
    return Object.assign(new Commit(), { version });
  }

  get isVoid(): boolean {
    return this.version === Number.POSITIVE_INFINITY && this.owner === undefined;
  }
}

/** The commits that can still be told apart, and the snapshots that need them to be. */
export class History {
  readonly latest: { version: number };
  /** No view may be older than this. */
  horizon: number;
  horizonTimestamp: CommitTimestamp | undefined;
  /** Held by the commits that have not been retired. */
  memoryBytes = 0;
  #commits: Commit[] = [];
  #retiredTimestamp: CommitTimestamp | undefined;
  readonly #snapshots = new Set<Snapshot>();

  constructor(version: number, timestamp: CommitTimestamp | undefined) {
    this.latest = { version };
    this.horizon = version;
    this.horizonTimestamp = this.#retiredTimestamp = timestamp;
  }

  get newestTimestamp(): CommitTimestamp | undefined {
    return this.#commits.at(-1)?.asOf ?? this.#retiredTimestamp;
  }

  /** The version that `view` reads, unless it has expired. */
  versionOf(view: ReadView): number {
    const { version } = view;
    if (version < this.horizon) throw snapshotTooOld();
    return version;
  }

  append(commit: Commit): void {
    commit.asOf = commit.timestamp ?? this.newestTimestamp;
    commit.version = ++this.latest.version;
    commit.owner = undefined;
    this.memoryBytes += commit.memoryBytes;
    this.#commits.push(commit);
  }

  /** The newest version that holds no commit later than `timestamp`, or else the horizon. */
  versionAt(timestamp: CommitTimestamp): number {
    const commits = this.#commits;
    const later = partitionPoint(commits.length, (index) => (commits[index].asOf ?? 0n) <= timestamp);
    return Math.max(this.horizon, later < commits.length ? commits[later].version - 1 : this.latest.version);
  }

  timestampAt(version: number): CommitTimestamp | undefined {
    return this.#commits[this.#countThrough(version) - 1]?.asOf ?? this.#retiredTimestamp;
  }

  /** The newest version that ends a run of commits, from the oldest on, of about `memoryBytes`. */
  versionAfterBytes(memoryBytes: number): number {
    let total = 0;
    for (const commit of this.#commits) {
      total += commit.memoryBytes;
      if (total >= memoryBytes) return commit.version;
    }
    return this.latest.version;
  }

  openSnapshot(at: CommitTimestamp | undefined, onRelease: () => void): Snapshot {
    if (at !== undefined && at < (this.horizonTimestamp ?? 0n)) throw snapshotTooOld();
    const version = at === undefined ? this.latest.version : this.versionAt(at);
    const snapshot: Snapshot = {
      version,
      timestamp: this.timestampAt(version),
      release: () => {
        if (this.#snapshots.delete(snapshot)) onRelease();
      },
    };
    this.#snapshots.add(snapshot);
    return snapshot;
  }

  /** The oldest version that a snapshot reads, or else the latest. */
  oldestVersionInUse(): number {
    let oldest = this.latest.version;
    for (const { version } of this.#snapshots) {
      if (version >= this.horizon && version < oldest) oldest = version;
    }
    return oldest;
  }

  /** Expires the views before `version`. */
  advanceHorizon(version: number): void {
    invariant(version >= this.horizon, 'the horizon only rises');
    this.horizonTimestamp = this.timestampAt(version);
    this.horizon = version;
  }

  /** Forgets the commits up to `version`, which the horizon has reached. */
  retire(version: number): void {
    this.#retiredTimestamp = this.timestampAt(version);
    for (const commit of this.#commits.splice(0, this.#countThrough(version))) {
      this.memoryBytes -= commit.memoryBytes;
    }
  }

  /** Voids the commits after `version` that have a timestamp. */
  voidAfter(version: number): void {
    const later = this.#commits.splice(this.#countThrough(version));
    const asOf = this.newestTimestamp;
    for (const commit of later) {
      if (commit.timestamp === undefined) {
        commit.asOf = asOf;
        this.#commits.push(commit);
      } else {
        commit.version = Number.POSITIVE_INFINITY;
        this.memoryBytes -= commit.memoryBytes;
      }
    }
  }

  #countThrough(version: number): number {
    return partitionPoint(this.#commits.length, (index) => this.#commits[index].version <= version);
  }
}

function snapshotTooOld(): ServerError {
  return new ServerError('SnapshotTooOld', 'The snapshot is older than the history that is still kept');
}
