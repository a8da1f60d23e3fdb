import { existsSync } from 'node:fs';
import { Flags } from '@oclif/core';
import { BaseCommand, compatFlag } from '../cli/base-command.js';
import { runServer } from '../cli/server/run-server.js';
import { configFlag, launchOptionsOf, serverFlags } from '../cli/server/server-flags.js';
import { OperatorError } from '../engine/base/exit-codes.js';

export default class Start extends BaseCommand<typeof Start> {
  static override summary = 'Run the server.';
  static override description =
    'SIGINT and SIGTERM stop it cleanly. SIGHUP reloads its configuration, and SIGUSR1 rotates its log.';
  static override hiddenAliases = ['mongod'];
  static override examples = [
    '<%= config.bin %> start',
    '<%= config.bin %> start --dbpath /var/lib/mongod-ts --fork --logpath /var/log/mongod-ts.log',
    '<%= config.bin %> start -f /etc/mongod.conf',
  ];
  static override flags = {
    config: configFlag,
    compat: compatFlag,
    repair: Flags.boolean({ description: 'Repair the data directory and exit, as "repair" does.' }),
    ...serverFlags,
  };

  async run(): Promise<void> {
    const { compat } = this.flags;
    const defaults = { port: 27017, dbpath: compat ? '/data/db' : './data/db', unixSocket: true };
    const readOptions = (): ReturnType<typeof launchOptionsOf> => launchOptionsOf(this.flags);
    const { dbpath = defaults.dbpath } = readOptions().server;
    if (compat && !existsSync(dbpath)) {
      throw new OperatorError(
        'dataDirectoryUnusable',
        `Data directory ${dbpath} not found. Create it, or choose another with --dbpath.`,
      );
    }
    if (this.flags.repair) await this.config.runCommand('repair', [`--dbpath=${dbpath}`]);
    else await runServer({ readOptions, defaults, compat });
  }
}
