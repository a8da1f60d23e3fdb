// All that the protocol knows of the world. A server supplies one of these and the simulator another, so both
// run the same code. No callback may be called before the function that was given it has returned.
import type { OpTime } from '../op-time.js';
import type { ReplicaSetConfig } from './config.js';
import type { Envelope, Reply } from './messages.js';

export type Cancel = () => void;

export interface Vote {
  readonly term: number;
  readonly candidate: string;
}

/** What a member must remember through a crash, besides its oplog. */
export interface DurableState {
  readonly config: ReplicaSetConfig | undefined;
  readonly lastVote: Vote | undefined;
}

export interface ReplicatedLog<Entry> {
  /** The newest entry, and the newest one that would survive a power cut. */
  readonly applied: OpTime;
  readonly durable: OpTime;
  /** False until an initial sync has finished. */
  readonly isComplete: boolean;
  newestAtOrBefore(opTime: OpTime): OpTime | undefined;
  /** One batch. */
  entriesAfter(opTime: OpTime): readonly Entry[];
  /** Writes a new primary's first entry. */
  beginTerm(term: number): void;
  /** These three run one at a time, and end with the reason for their failure, if they failed. */
  apply(entries: readonly Entry[], done: (failure?: string) => void): void;
  rollBackTo(commonPoint: OpTime, done: (failure?: string) => void): void;
  copyFrom(host: string, done: (failure?: string) => void): void;
}

export type ProtocolEvent =
  | { readonly kind: 'electionStarted'; readonly reason: string }
  | { readonly kind: 'electionLost'; readonly reason: string }
  | { readonly kind: 'electionWon'; readonly term: number }
  | { readonly kind: 'steppedDown'; readonly reason: string }
  | { readonly kind: 'syncSourceChosen'; readonly syncSource: string }
  | { readonly kind: 'syncHalted'; readonly reason: string };

export interface Environment<Entry> {
  readonly instance: string;
  readonly log: ReplicatedLog<Entry>;
  /** In milliseconds, on a clock that is never set back. */
  now(): number;
  /** From 0 up to 1. */
  random(): number;
  after(millis: number, action: () => void): Cancel;
  /** `done` is called once: with the reply, or with why there was none in time. */
  send(envelope: Envelope, timeoutMillis: number, done: (outcome: Reply<Entry> | string) => void): void;
  /** Saves finish in the order in which they began. */
  save(state: DurableState, done: () => void): void;
  /** Told whenever the member's state, its commit point or its knowledge of the others may have changed. */
  changed(): void;
  record(event: ProtocolEvent): void;
}
