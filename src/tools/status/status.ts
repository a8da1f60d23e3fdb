import { withConnection } from '../connection/connect.js';
import type { ConnectionOptions } from '../connection/options.js';
import type { ToolOptions } from '../reporter.js';

export interface ServerStatus {
  readonly running: true;
  readonly address: string;
  readonly pid: number;
  readonly version: string;
  readonly uptimeSeconds: number;
  readonly connections: number;
  readonly storageEngine: string | undefined;
  readonly dbpath: string | undefined;
  readonly replicaSet: string | undefined;
  /** Collections in which the server has met damage since it started. */
  readonly damagedNamespaces: readonly string[];
}

export function status(options: ConnectionOptions & ToolOptions): Promise<ServerStatus> {
  return withConnection(options, async ({ client, address }) => {
    const reply = await client.db('admin').command({ serverStatus: 1 });
    return {
      running: true,
      address,
      pid: reply.pid,
      version: reply.version,
      uptimeSeconds: reply.uptime,
      connections: reply.connections.current,
      storageEngine: reply.storageEngine?.name,
      dbpath: reply.storageEngine?.dbpath,
      replicaSet: reply.repl?.setName,
      damagedNamespaces: reply.storageEngine?.damagedNamespaces ?? [],
    };
  });
}
