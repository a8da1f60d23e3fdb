import { compareConfigs, type ReplicaSetConfig } from './config.js';
import type { Node } from './node.js';
import type { Peer } from './peers.js';

/** Without a primary, members ask this many times as often. */
const urgency = 4;

/** Keeps one heartbeat going to each other member. They spread terms, positions and configurations. */
export class Heartbeats<Entry> {
  readonly #node: Node<Entry>;
  readonly #onConfig: (config: ReplicaSetConfig) => void;

  constructor(node: Node<Entry>, onConfig: (config: ReplicaSetConfig) => void) {
    this.#node = node;
    this.#onConfig = onConfig;
  }

  sendToAll(): void {
    for (const peer of this.#node.peers.values()) this.sendTo(peer);
  }

  /** Now, or as soon as the one under way has ended. */
  sendTo(peer: Peer): void {
    const node = this.#node;
    const { config, environment } = node;
    if (!config || !node.self || node.peers.get(peer.host) !== peer) return;
    if (peer.heartbeat !== 'idle') {
      peer.heartbeat = 'overdue';
      return;
    }
    peer.cancelHeartbeat?.();
    peer.heartbeat = 'sent';
    const sentAt = environment.now();
    node.send(peer, { kind: 'heartbeat', config: peer.lacks(config) ? config : undefined }, (reply) => {
      const isOverdue = peer.heartbeat === 'overdue';
      peer.heartbeat = 'idle';
      if (reply) peer.pingMillis = environment.now() - sentAt;
      if (isOverdue) this.sendTo(peer);
      else peer.cancelHeartbeat = environment.after(this.#intervalMillis(config), () => this.sendTo(peer));
      if (reply?.config && compareConfigs(reply.config, node.config ?? config) > 0)
        this.#onConfig(reply.config);
    });
  }

  #intervalMillis({ settings }: ReplicaSetConfig): number {
    const { isPrimary, primary } = this.#node;
    const millis = Math.min(settings.heartbeatIntervalMillis, settings.electionTimeoutMillis / urgency);
    return isPrimary || primary ? millis : millis / urgency;
  }
}
