import { compareOpTimes, noOpTime, type OpTime } from '../../../../src/engine/replication/op-time.js';
import type {
  DurableState,
  Environment,
  ReplicatedLog,
} from '../../../../src/engine/replication/protocol/environment.js';
import { Member } from '../../../../src/engine/replication/protocol/member.js';
import type { VotingRules } from '../../../../src/engine/replication/protocol/voting.js';
import type { World } from './world.js';

/** What a machine needs of the simulation around it. */
export interface Surroundings {
  readonly world: World;
  readonly rules: VotingRules;
  readonly send: (from: Machine, ...message: Parameters<Environment<OpTime>['send']>) => void;
  machineAt(host: string): Machine;
  elected(machine: Machine, term: number): void;
  beganTerm(machine: Machine, term: number): void;
  changed(machine: Machine): void;
}

/** A process and its disk. An entry is just its optime. A crash loses whatever has not been synced. */
export class Machine implements ReplicatedLog<OpTime> {
  entries: OpTime[] = [];
  member: Member<OpTime> | undefined;
  rollbacks = 0;
  readonly #around: Surroundings;
  #syncedCount = 0;
  #saved: DurableState = { config: undefined, lastVote: undefined };
  #runs = 0;
  /** The disk does one thing at a time, and is busy until then. */
  #diskFreeAt = 0;

  constructor(
    readonly host: string,
    around: Surroundings,
  ) {
    this.#around = around;
  }

  get applied(): OpTime {
    return this.entries.at(-1) ?? noOpTime;
  }

  get durable(): OpTime {
    return this.entries[this.#syncedCount - 1] ?? noOpTime;
  }

  get isComplete(): boolean {
    return this.entries.length > 0;
  }

  get isLeading(): boolean {
    return this.member?.node.phase === 'leading';
  }

  start(): void {
    if (this.member) return;
    this.#syncedCount = this.entries.length;
    this.member = new Member(this.#environment(), this.#saved, this.#around.rules);
    if (this.#saved.config) this.member.install(this.#saved.config, this.host);
  }

  crash(): void {
    this.member = undefined;
    this.#runs++;
    this.entries.length =
      this.#syncedCount + this.#around.world.upTo(this.entries.length - this.#syncedCount + 1);
  }

  write(term: number): void {
    const wall = BigInt(1 + Math.floor(this.#around.world.now / 1000)) << 32n;
    const last = this.applied.timestamp;
    this.entries.push({ term, timestamp: (last > wall ? last : wall) + 1n });
    this.#after(0, () => this.member?.progress());
    this.#sync();
  }

  newestAtOrBefore(opTime: OpTime): OpTime | undefined {
    return this.entries.findLast((entry) => compareOpTimes(entry, opTime) <= 0);
  }

  entriesAfter(opTime: OpTime): OpTime[] {
    const start = this.#countThrough(opTime);
    return this.entries.slice(start, start + 1 + this.#around.world.upTo(8));
  }

  beginTerm(term: number): void {
    this.#around.beganTerm(this, term);
    this.write(term);
  }

  apply(entries: readonly OpTime[], done: () => void): void {
    this.#after(this.#around.world.upTo(10), () => {
      this.entries.push(...entries);
      this.#sync();
      done();
    });
  }

  rollBackTo(commonPoint: OpTime, done: () => void): void {
    this.#onDisk(() => {
      this.entries.length = this.#syncedCount = this.#countThrough(commonPoint);
      this.rollbacks++;
      done();
    });
  }

  copyFrom(host: string, done: (failure?: string) => void): void {
    this.#after(this.#around.world.upTo(500), () => {
      const source = this.#around.machineAt(host);
      if (!source.member || !source.isComplete) return done('the source has gone');
      this.entries = [...source.entries];
      this.#syncedCount = this.entries.length;
      done();
    });
  }

  #countThrough(opTime: OpTime): number {
    return this.entries.findLastIndex((entry) => compareOpTimes(entry, opTime) <= 0) + 1;
  }

  #sync(): void {
    const { applied } = this;
    this.#onDisk(() => {
      if (this.entries.includes(applied))
        this.#syncedCount = Math.max(this.#syncedCount, this.#countThrough(applied));
      this.member?.progress();
    });
  }

  #onDisk(action: () => void): void {
    const { world } = this.#around;
    this.#diskFreeAt = Math.max(this.#diskFreeAt, world.now + 1 + world.upTo(world.chance(0.02) ? 400 : 15));
    this.#after(this.#diskFreeAt - world.now, action);
  }

  #after(millis: number, action: () => void): () => void {
    return this.#around.world.after(millis, this.#inThisRun(action));
  }

  #inThisRun<Args extends unknown[]>(action: (...args: Args) => void): (...args: Args) => void {
    const run = this.#runs;
    return (...args) => {
      if (run === this.#runs) action(...args);
    };
  }

  #environment(): Environment<OpTime> {
    const around = this.#around;
    return {
      instance: `${this.host}/${this.#runs}`,
      log: this,
      now: () => around.world.now,
      random: () => around.world.random(),
      after: (millis, action) => this.#after(millis, action),
      send: (envelope, timeoutMillis, done) =>
        around.send(this, envelope, timeoutMillis, this.#inThisRun(done)),
      save: (state, done) =>
        this.#onDisk(() => {
          this.#saved = state;
          done();
        }),
      changed: () => around.changed(this),
      record: (event) => event.kind === 'electionWon' && around.elected(this, event.term),
    };
  }
}
