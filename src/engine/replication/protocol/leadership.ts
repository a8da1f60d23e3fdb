import { compareOpTimes, noOpTime, type OpTime, secondsOf } from '../op-time.js';
import {
  canBePrimary,
  compareConfigs,
  dataVotersOf,
  forcedTerm,
  hasVoteMajority,
  type MemberConfig,
  memberAt,
  type ReplicaSetConfig,
  writeMajority,
} from './config.js';
import type { Cancel } from './environment.js';
import type { Follower } from './follower.js';
import type { Node } from './node.js';
import type { Peer } from './peers.js';

export interface HandOver {
  /** How long to wait, with writes stopped, for a successor to catch up. */
  readonly catchUpMillis: number;
  /** How long this member then refuses to stand again. */
  readonly freezeMillis: number;
  /** Steps down even when no successor has caught up. */
  readonly force: boolean;
  readonly done?: (hasSteppedDown: boolean) => void;
}

/** How long a new primary waits for the members that have not yet said how far they are. */
const rollCallMillis = 250;
/** A member of higher priority takes over once it is this near. Writes stop no longer than this for it. */
const takeoverLagSecondsMax = 2;
const takeoverCatchUpMillis = 750;
const takeoverRetryHeartbeats = 5;

/** One term as primary, from the won election to the step down. */
export class Leadership<Entry> {
  readonly #node: Node<Entry>;
  readonly #follower: Follower<Entry>;
  readonly #onChange: () => void;
  readonly #electedAt: number;
  readonly #timers = new Set<Cancel>();
  #handOver: (HandOver & { readonly deadline: number }) | undefined;
  #cancelWatch: Cancel | undefined;
  #nextTakeoverAt = -Infinity;
  /** Since when the present configuration's members have had the chance to be heard. */
  #configuredAt: number;

  constructor(node: Node<Entry>, follower: Follower<Entry>, onChange: () => void) {
    this.#node = node;
    this.#follower = follower;
    this.#onChange = onChange;
    this.#electedAt = this.#configuredAt = node.environment.now();
    node.phase = 'catchingUp';
    this.#wakeAfter(rollCallMillis);
    this.#wakeAfter(Math.max(0, this.#config.settings.catchUpTimeoutMillis));
    this.#watchLiveness();
  }

  get #config(): ReplicaSetConfig {
    return this.#node.config as ReplicaSetConfig;
  }

  advance(): void {
    const node = this.#node;
    if (node.phase === 'catchingUp' && this.#isCaughtUp()) {
      node.phase = 'leading';
      node.environment.log.beginTerm(node.term);
    }
    // An entry of an earlier term may be on a majority and still be lost. It is safe only under one of this term.
    const held = this.#heldByMajority();
    if (held.term === node.term) node.commitThrough(held);
    if (node.phase === 'leading') this.#yieldToPriority();
    if (node.phase === 'handingOver') this.#continueHandOver();
  }

  reconfigured(): void {
    this.#configuredAt = this.#node.environment.now();
    this.#watchLiveness();
  }

  /**
   * Whether another configuration may follow. A majority of this one must have it, so that no older one can
   * elect a primary, and must hold every committed write, so that a majority of the next one overlaps them.
   */
  get isConfigCommitted(): boolean {
    const { self, peers, term, committed, isSaved } = this.#node;
    const config = this.#config;
    const hasConfig = (member: MemberConfig): boolean => {
      const report = peers.get(member.host)?.report;
      return member === self || (report?.term === term && compareConfigs(report.config, config) === 0);
    };
    if (config.term === forcedTerm) return isSaved;
    const holdsCommitted = committed.term === term && compareOpTimes(this.#heldByMajority(), committed) >= 0;
    return isSaved && holdsCommitted && hasVoteMajority(config, hasConfig);
  }

  /** Stops writes, so that a successor can get all of them, and then has it stand without delay. */
  handOver(terms: HandOver): void {
    const node = this.#node;
    node.phase = 'handingOver';
    this.#handOver = { ...terms, deadline: node.environment.now() + terms.catchUpMillis };
    this.#wakeAfter(terms.catchUpMillis);
  }

  stepDown(reason: string): void {
    const node = this.#node;
    for (const cancel of this.#timers) cancel();
    node.phase = 'follower';
    node.environment.record({ kind: 'steppedDown', reason });
    if (!this.#handOver) return;
    node.frozenUntil = node.environment.now() + this.#handOver.freezeMillis;
    this.#handOver.done?.(true);
  }

  /** Writes that the last primary sent to some members, but not to this one, need not be rolled back. */
  #isCaughtUp(): boolean {
    const { environment, peers, term } = this.#node;
    const { catchUpTimeoutMillis } = this.#config.settings;
    const elapsedMillis = environment.now() - this.#electedAt;
    if (this.#follower.isWriting) return false;
    if (catchUpTimeoutMillis >= 0 && elapsedMillis >= catchUpTimeoutMillis) return true;
    const isSilent = (peer: Peer): boolean => peer.isUp && peer.report?.term !== term;
    if (elapsedMillis < rollCallMillis && [...peers.values()].some(isSilent)) return false;
    return this.#follower.bestSource() === undefined;
  }

  #heldByMajority(): OpTime {
    const config = this.#config;
    const stage = config.majorityNeedsJournal ? 'durable' : 'applied';
    const positions = dataVotersOf(config).map((member) => this.#node.positionOf(member, stage));
    return (
      positions.sort((left, right) => compareOpTimes(right, left))[writeMajority(config) - 1] ?? noOpTime
    );
  }

  /** The members that could take over, the highest priority first. */
  #successors(): Peer[] {
    const config = this.#config;
    const isReady = (peer: Peer | undefined): peer is Peer =>
      peer?.isUp === true && peer.report?.isElectable === true && !peer.lacks(config);
    return config.members
      .filter(canBePrimary)
      .sort((left, right) => right.priority - left.priority)
      .map(({ host }) => this.#node.peers.get(host))
      .filter(isReady);
  }

  #outranks({ host }: Peer): boolean {
    return (memberAt(this.#config, host)?.priority ?? 0) > (this.#node.self?.priority ?? 0);
  }

  #yieldToPriority(): void {
    const { environment, self } = this.#node;
    const { members, settings } = this.#config;
    if (!members.some(({ priority }) => priority > (self?.priority ?? 0))) return;
    const now = environment.now();
    const isNear = ({ applied }: Peer): boolean =>
      applied.term === environment.log.applied.term &&
      secondsOf(environment.log.applied) - secondsOf(applied) <= takeoverLagSecondsMax;
    if (
      now < this.#nextTakeoverAt ||
      !this.#successors().some((peer) => this.#outranks(peer) && isNear(peer))
    )
      return;
    this.#nextTakeoverAt =
      now + takeoverCatchUpMillis + settings.heartbeatIntervalMillis * takeoverRetryHeartbeats;
    this.handOver({ catchUpMillis: takeoverCatchUpMillis, freezeMillis: 0, force: false });
  }

  #continueHandOver(): void {
    const node = this.#node;
    const { log } = node.environment;
    const handOver = this.#handOver;
    if (!handOver) return;
    const isLevel = (opTime: OpTime): boolean => compareOpTimes(opTime, log.applied) === 0;
    // Nobody waits on a takeover, whose only point is the successor's priority.
    const successor = this.#successors().find(
      (peer) => isLevel(peer.applied) && (handOver.done || this.#outranks(peer)),
    );
    const isOverdue = node.environment.now() >= handOver.deadline;
    if ((successor && isLevel(node.committed)) || (isOverdue && handOver.force)) {
      this.stepDown(successor ? `handing over to ${successor.host}` : 'forced to');
      if (successor) node.send(successor, { kind: 'stepUp' });
    } else if (isOverdue) {
      node.phase = 'leading';
      this.#handOver = undefined;
      handOver.done?.(false);
    }
  }

  #watchLiveness(): void {
    const { environment } = this.#node;
    const { electionTimeoutMillis } = this.#config.settings;
    this.#cancelWatch?.();
    this.#cancelWatch = this.#wakeAfter(electionTimeoutMillis / 4, () => {
      const { self, peers } = this.#node;
      const isLive = (member: MemberConfig): boolean =>
        member === self ||
        environment.now() - Math.max(peers.get(member.host)?.heardAt ?? 0, this.#configuredAt) <
          electionTimeoutMillis;
      if (hasVoteMajority(this.#config, isLive)) this.#watchLiveness();
      else this.stepDown('it cannot see a majority of the set');
    });
  }

  #wakeAfter(millis: number, action?: () => void): Cancel {
    const cancel = this.#node.environment.after(millis, () => {
      this.#timers.delete(cancel);
      action?.();
      this.#onChange();
    });
    this.#timers.add(cancel);
    return cancel;
  }
}
