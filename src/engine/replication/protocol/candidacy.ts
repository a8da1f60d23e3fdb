import { hasVoteMajority, memberAt, type ReplicaSetConfig, votersOf } from './config.js';
import type { Cancel } from './environment.js';
import type { Report } from './messages.js';
import type { Node } from './node.js';
import { refusalOf, type VotingRules } from './voting.js';

/** Each election timeout is longer by up to this share, so that members seldom stand at the same moment. */
const timeoutSpread = 0.15;

/** Decides when this member stands for election, runs that election, and votes in those of others. */
export class Candidacy<Entry> {
  readonly #node: Node<Entry>;
  readonly #rules: VotingRules;
  readonly #onVictory: () => void;
  #cancelTimer: Cancel | undefined;
  /** The start of the present wait, unless a primary has answered since. */
  #waitingSince = 0;
  /** Tells the present round of votes from earlier ones, whose answers may still arrive. */
  #round = 0;

  constructor(node: Node<Entry>, rules: VotingRules, onVictory: () => void) {
    this.#node = node;
    this.#rules = rules;
    this.#onVictory = onVictory;
  }

  /** Gives a primary one more election timeout in which to show itself. */
  wait(): void {
    this.#waitingSince = this.#node.environment.now();
    this.#checkLater();
  }

  /** The only voter has nobody to wait for. */
  standIfAlone(): void {
    const { config, self } = this.#node;
    if (config && hasVoteMajority(config, (member) => member === self))
      this.stand('it is the only voter', false);
  }

  /** A dry run spares a healthy primary from a candidate that would raise the term and then lose. */
  stand(reason: string, withDryRun: boolean): void {
    const node = this.#node;
    if (node.phase !== 'follower' || !node.isElectable) return;
    node.phase = 'candidate';
    node.environment.record({ kind: 'electionStarted', reason });
    if (withDryRun) this.#canvass(true, () => this.#standInNewTerm());
    else this.#standInNewTerm();
  }

  withdraw(reason: string): void {
    const node = this.#node;
    if (node.phase !== 'candidate') return;
    this.#round++;
    node.phase = 'follower';
    node.environment.record({ kind: 'electionLost', reason });
    this.wait();
  }

  /** Returns the reason for refusing, if the vote is not given. */
  vote(candidate: Report, isDryRun: boolean): string | undefined {
    const node = this.#node;
    const { config, self, term, lastVote, primary } = node;
    if (!config) return 'this member has no configuration yet';
    const priorityOf = (host: string): number => memberAt(config, host)?.priority ?? 0;
    const defendsPrimary =
      self?.arbiterOnly === true &&
      primary !== undefined &&
      primary.host !== candidate.host &&
      priorityOf(primary.host) >= priorityOf(candidate.host);
    const { applied } = node.environment.log;
    const refusal = refusalOf(this.#rules, {
      candidate,
      isDryRun,
      term,
      config,
      applied,
      lastVote,
      defendsPrimary,
    });
    if (refusal !== undefined || isDryRun) return refusal;
    node.lastVote = { term: candidate.term, candidate: candidate.host };
    node.save();
    this.wait();
    return undefined;
  }

  #checkLater(): void {
    const node = this.#node;
    const { environment, config } = node;
    this.#cancelTimer?.();
    if (!config) return;
    const timeoutMillis = config.settings.electionTimeoutMillis * (1 + environment.random() * timeoutSpread);
    const since = Math.max(this.#waitingSince, node.primaryContactAt);
    this.#cancelTimer = environment.after(since + timeoutMillis - environment.now(), () => {
      if (node.primaryContactAt > since) return this.#checkLater();
      this.wait();
      this.stand('no primary answered within the election timeout', true);
    });
  }

  #standInNewTerm(): void {
    const node = this.#node;
    node.lastVote = { term: ++node.term, candidate: node.self?.host ?? '' };
    node.save();
    this.#canvass(false, this.#onVictory);
  }

  #canvass(isDryRun: boolean, onMajority: () => void): void {
    const node = this.#node;
    const config = node.config as ReplicaSetConfig;
    const round = ++this.#round;
    const granted = new Set([node.self?.host]);
    const asked = new Set(votersOf(config).flatMap(({ host }) => node.peers.get(host) ?? []));
    const count = (refusal: string): void => {
      if (round !== this.#round) return;
      if (!node.isElectable) this.withdraw('it is no longer electable');
      else if (hasVoteMajority(config, ({ host }) => granted.has(host))) {
        this.#round++;
        onMajority();
      } else if (asked.size === 0) this.withdraw(refusal);
    };
    for (const peer of [...asked]) {
      node.send(peer, { kind: 'vote', isDryRun }, (reply) => {
        asked.delete(peer);
        if (reply && reply.refusal === undefined) granted.add(peer.host);
        count(`${peer.host}: ${reply?.refusal ?? peer.failure ?? 'too few votes'}`);
      });
    }
    node.whenSaved(() => count('too few votes'));
  }
}
