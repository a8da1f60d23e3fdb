import type { Socket } from 'node:net';
import { ServerError } from '../../base/errors.js';
import type { ServerServices } from '../../handlers/services.js';
import type { Dispatcher } from '../dispatch/dispatcher.js';
import { Connection } from './connection.js';

/** Admits sockets up to the limit, and keeps each until its last command has ended. */
export class Connections {
  readonly #open: Set<Connection>;
  readonly #server: ServerServices;
  readonly #dispatcher: Dispatcher;

  /** `open` is the set that commands see as `server.clients`. */
  constructor(open: Set<Connection>, server: ServerServices, dispatcher: Dispatcher) {
    this.#open = open;
    this.#server = server;
    this.#dispatcher = dispatcher;
  }

  accept(socket: Socket, certificateSubject?: string): Connection | undefined {
    const { traffic, identity, log } = this.#server;
    if (this.#open.size >= identity.connectionsMax) {
      traffic.connections.rejected++;
      const message = 'Connection refused because there are too many open connections';
      const attributes = { remote: socket.remoteAddress, connectionCount: this.#open.size };
      log.write({ severity: 'W', component: 'network', id: 22942, context: 'listener', message, attributes });
      socket.destroy();
      return undefined;
    }
    const connection = new Connection(
      ++traffic.connections.totalCreated,
      socket,
      certificateSubject,
      this.#server,
      this.#dispatcher,
    );
    this.#open.add(connection);
    this.#note(connection, 22943, 'Connection accepted');
    void connection.ended.then(() => {
      this.#open.delete(connection);
      this.#note(connection, 22944, 'Connection ended');
    });
    return connection;
  }

  async closeAll(): Promise<void> {
    const reason = new ServerError('InterruptedAtShutdown', 'interrupted at shutdown');
    for (const connection of this.#open) connection.abandon(reason);
    await Promise.all([...this.#open].map(({ ended }) => ended));
  }

  #note({ id: connectionId, remote }: Connection, id: number, message: string): void {
    if (this.#server.log.quiet) return;
    const attributes = { remote, connectionId, connectionCount: this.#open.size };
    this.#server.log.write({
      severity: 'I',
      component: 'network',
      id,
      context: `conn${connectionId}`,
      message,
      attributes,
    });
  }
}
