import type { OpTime } from '../op-time.js';
import type { ConfigStamp, ReplicaSetConfig } from './config.js';

/** By MongoDB's numbers for them. */
export const memberStates = {
  STARTUP: 0,
  PRIMARY: 1,
  SECONDARY: 2,
  RECOVERING: 3,
  STARTUP2: 5,
  ARBITER: 7,
  ROLLBACK: 9,
  REMOVED: 10,
} as const;

export type MemberState = keyof typeof memberStates;

/** What a member says of itself in every message that it sends. */
export interface Report {
  /** Its name in its configuration, or empty if it has none. */
  readonly host: string;
  /** Differs between two runs of a member. Within one, `sequence` tells which report is the later. */
  readonly instance: string;
  readonly sequence: number;
  readonly state: MemberState;
  readonly term: number;
  readonly config: ConfigStamp;
  readonly applied: OpTime;
  readonly durable: OpTime;
  readonly committed: OpTime;
  /** Whether it would stand for election if it were asked to. */
  readonly isElectable: boolean;
  readonly syncSource: string;
}

export type Request =
  /** `config` comes along when the sender has reason to think that `to` lacks it. */
  | { readonly kind: 'heartbeat'; readonly config?: ReplicaSetConfig | undefined }
  /** For the sender's term. A dry run asks whether the vote would be given, and changes nothing. */
  | { readonly kind: 'vote'; readonly isDryRun: boolean }
  /** A primary that has stepped down asks its successor to stand at once. */
  | { readonly kind: 'stepUp' }
  /** Waits for entries, or for a commit point beyond the sender's, if there are none yet. */
  | { readonly kind: 'fetch'; readonly after: OpTime };

export interface Envelope {
  readonly to: string;
  readonly report: Report;
  readonly request: Request;
}

export interface Reply<Entry> {
  readonly report: Report;
  /** To a heartbeat whose sender has an older one. */
  readonly config?: ReplicaSetConfig | undefined;
  /** To a request for a vote that is not given. */
  readonly refusal?: string | undefined;
  /** To a fetch: the source's newest entry at or before `after`, unless its oplog starts later. */
  readonly nearest?: OpTime | undefined;
  /** To a fetch whose `after` is the source's `nearest`. */
  readonly entries?: readonly Entry[] | undefined;
}
