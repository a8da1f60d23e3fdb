import type { Socket } from 'node:net';
import { limits } from '../../base/limits.js';
import type { Log } from '../../base/log.js';

interface Seat {
  readonly socket: Socket;
  readonly timer: NodeJS.Timeout;
  readonly onClose: () => void;
}

/**
 * Bounds the connections that have not logged in, or not finished their TLS handshake. Drivers' monitors never
 * log in, so a connection may stay while it keeps asking. When the room is full, the one that has been silent
 * longest is closed: refusing the newcomer would let idle sockets lock everybody out.
 */
export class WaitingRoom {
  countMax: number = limits.preAuthConnectionsMax;
  idleMillisMax: number = limits.preAuthIdleMillisMax;
  readonly #log: Log;
  /** In the order in which they were last heard from. */
  readonly #seats = new Map<unknown, Seat>();

  constructor(log: Log) {
    this.#log = log;
  }

  /** Seats a socket, or starts its time anew. Its time does not run out while `isBusy`. */
  enter(socket: Socket, isBusy: () => boolean = () => false): void {
    this.leave(socket);
    if (socket.destroyed) return;
    const key = keyOf(socket);
    const onClose = (): void => this.#vacate(key);
    const onTimeout = (): void => {
      if (isBusy()) timer.refresh();
      else this.#expel(key, 'It was silent for too long');
    };
    const timer = setTimeout(onTimeout, this.idleMillisMax);
    this.#seats.set(key, { socket: socket.once('close', onClose), timer, onClose });
    if (this.#seats.size > this.countMax)
      this.#expel(this.#seats.keys().next().value, 'Too many connections have not logged in');
  }

  leave(socket: Socket): void {
    this.#vacate(keyOf(socket));
  }

  close(): void {
    for (const [key, { socket }] of this.#seats) {
      this.#vacate(key);
      socket.destroy();
    }
  }

  #vacate(key: unknown): void {
    const seat = this.#seats.get(key);
    if (!seat) return;
    clearTimeout(seat.timer);
    seat.socket.off('close', seat.onClose);
    this.#seats.delete(key);
  }

  #expel(key: unknown, reason: string): void {
    const socket = this.#seats.get(key)?.socket;
    const attributes = { remote: socket?.remoteAddress, reason };
    this.#log.write({
      severity: 'I',
      component: 'network',
      id: 9100020,
      context: 'listener',
      message: 'Closing a connection that has not logged in',
      attributes,
    });
    this.#vacate(key);
    socket?.destroy();
  }
}

/** A TLS socket takes over the seat of the socket that it wraps, which Node keeps in `_parent`. */
function keyOf(socket: Socket): unknown {
  return (socket as { _parent?: Socket | null })._parent ?? socket;
}
