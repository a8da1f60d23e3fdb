import { Flags } from '@oclif/core';
import { connectionFlags, connectionOptions } from '../cli/connection-flags.js';
import { printable } from '../cli/terminal-text.js';
import { type Outcome, ToolCommand } from '../cli/tool-command.js';
import { formatDuration } from '../cli/units.js';
import type { ToolOptions } from '../tools/reporter.js';
import { type StatusResult, status } from '../tools/status/status.js';

const headlines: Readonly<Record<StatusResult['state'], string>> = {
  running: 'Running.',
  stopped: 'Stopped cleanly.',
  unclean:
    'Stopped without a clean shutdown. "mongod-ts start" recovers it, and "mongod-ts check" looks first.',
  busy: 'Held by a tool, or by a server that is still starting.',
};

export default class Status extends ToolCommand<typeof Status> {
  static override summary = 'Say whether a server is running, and how it is.';
  static override description =
    'Exits 0 when it is running, 1 when it is not, and 4 when it has met damaged data.';
  static override examples = [
    '<%= config.bin %> status',
    '<%= config.bin %> status --dbpath ./data/db --json',
  ];
  static override flags = {
    dbpath: Flags.string({ description: 'Ask about the server of this directory.' }),
    ...connectionFlags,
  };

  protected async execute(tool: ToolOptions): Promise<Outcome> {
    const result = await status({ ...connectionOptions(this.flags), ...tool });
    const damaged = result.damagedNamespaces?.join(', ');
    const facts = Object.entries({
      address: result.address,
      pid: result.pid,
      version: result.version,
      uptime: result.uptimeSeconds === undefined ? undefined : formatDuration(result.uptimeSeconds),
      connections: result.connections,
      engine: result.storageEngine,
      dbpath: result.dbpath,
      'replica set': result.replicaSet,
      damaged: damaged ? `${damaged}. Stop the server and run "mongod-ts repair".` : undefined,
    }).flatMap(([name, value]) =>
      value === undefined ? [] : `  ${name.padEnd(12)} ${printable(String(value))}`,
    );
    const report = [headlines[result.state], ...facts].join('\n');
    return {
      result,
      report,
      status: result.state !== 'running' ? 'failed' : damaged ? 'damaged' : 'complete',
    };
  }
}
