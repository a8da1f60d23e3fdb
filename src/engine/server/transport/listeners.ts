import { once } from 'node:events';
import { chmodSync, lstatSync, unlinkSync } from 'node:fs';
import {
  type AddressInfo,
  connect,
  createServer,
  type ListenOptions,
  type Server,
  type Socket,
} from 'node:net';
import { join } from 'node:path';
import { messageOf, systemCodeOf } from '../../base/errors.js';
import { OperatorError } from '../../base/exit-codes.js';
import type { ServerSettings } from '../options/settings.js';

function isSocketPath(address: string): boolean {
  return /[/\\]/.test(address);
}

function bindAddresses({ bindIp, bindIpAll, ipv6 }: ServerSettings): string[] {
  const addresses = (bindIpAll ? ['*'] : bindIp).flatMap((address) => {
    if (address === '*') return ipv6 ? ['0.0.0.0', '::'] : ['0.0.0.0'];
    if (address === 'localhost') return ipv6 ? ['127.0.0.1', '::1'] : ['127.0.0.1'];
    return [address];
  });
  return [...new Set(addresses)];
}

/**
 * The listening sockets of one server. They are bound before the data is opened, so that a port in use changes
 * nothing on disk; clients that arrive early wait until `serve`.
 */
export class Listeners {
  port: number;
  readonly hosts: string[] = [];
  readonly socketPaths: string[] = [];
  readonly #servers: Server[] = [];
  readonly #early: Socket[] = [];
  #accept = (socket: Socket): void => void this.#early.push(socket.on('error', () => {}));

  private constructor(port: number) {
    this.port = port;
  }

  static async bind(settings: ServerSettings): Promise<Listeners> {
    const listeners = new Listeners(settings.port);
    const addresses = bindAddresses(settings);
    try {
      for (const host of addresses.filter((address) => !isSocketPath(address)))
        await listeners.#bindHost(host);
      const paths = addresses.filter(isSocketPath);
      if (settings.unixSocket && process.platform !== 'win32') {
        paths.push(join(settings.unixSocketPrefix, `mongodb-${listeners.port}.sock`));
      }
      for (const path of new Set(paths)) await listeners.#bindPath(path, settings.filePermissions);
    } catch (error) {
      listeners.close();
      throw error;
    }
    return listeners;
  }

  get uri(): string {
    return `mongodb://${this.#address}/`;
  }

  get #address(): string {
    const [host] = this.hosts;
    if (host === undefined) return encodeURIComponent(this.socketPaths[0]);
    const reachable = { '0.0.0.0': '127.0.0.1', '::': '::1' }[host] ?? host;
    return `${reachable.includes(':') ? `[${reachable}]` : reachable}:${this.port}`;
  }

  serve(accept: (socket: Socket) => void): void {
    this.#accept = accept;
    for (const socket of this.#early.splice(0)) if (!socket.destroyed) accept(socket);
  }

  /** Stops accepting. Connections that were handed over stay open. */
  close(): void {
    for (const server of this.#servers.splice(0)) server.close();
    for (const socket of this.#early.splice(0)) socket.destroy();
  }

  async #bindHost(host: string): Promise<void> {
    const server = await this.#listen(
      { host, port: this.port, ipv6Only: host.includes(':') },
      `${host}:${this.port}`,
    );
    const bound = server.address() as AddressInfo;
    this.port = bound.port;
    this.hosts.push(bound.address);
  }

  async #bindPath(path: string, permissions: number): Promise<void> {
    if (process.platform !== 'win32') await removeIfStale(path);
    await this.#listen({ path }, path);
    if (process.platform !== 'win32') chmodSync(path, permissions);
    this.socketPaths.push(path);
  }

  async #listen(options: ListenOptions, description: string): Promise<Server> {
    const server = createServer({
      noDelay: true,
      keepAlive: true,
      keepAliveInitialDelay: 300_000,
      pauseOnConnect: true,
    });
    server.on('connection', (socket) => this.#accept(socket));
    try {
      await once(server.listen(options), 'listening');
    } catch (error) {
      const advice =
        systemCodeOf(error) === 'EADDRINUSE'
          ? 'the address is already in use. Stop what listens there, or choose another --port.'
          : `${messageOf(error)}. Check --bind_ip and --port.`;
      throw new OperatorError('portInUse', `Cannot listen on ${description}: ${advice}`, { cause: error });
    }
    // A failed accept, as when file descriptors run out, costs that client only.
    server.on('error', () => {});
    this.#servers.push(server);
    return server;
  }
}

/** A killed server leaves its socket file behind. One that still answers is left for `listen` to refuse. */
async function removeIfStale(path: string): Promise<void> {
  if (!lstatSync(path, { throwIfNoEntry: false })?.isSocket()) return;
  const probe = connect(path);
  try {
    await once(probe, 'connect');
  } catch (error) {
    if (systemCodeOf(error) === 'ECONNREFUSED') unlinkSync(path);
  } finally {
    probe.destroy();
  }
}
