import { Flags } from '@oclif/core';
import { connectionFlags, connectionOptions } from '../cli/connection-flags.js';
import { formatCheck } from '../cli/storage-reports.js';
import { type Outcome, ToolCommand } from '../cli/tool-command.js';
import { formatBytes } from '../cli/units.js';
import { backup } from '../tools/backup/backup.js';
import type { ToolOptions } from '../tools/reporter.js';

export default class Backup extends ToolCommand<typeof Backup> {
  static override summary = "Copy a running mongod-ts server's data directory while writes go on.";
  static override description =
    'The copy is a data directory as of one moment: "start --dbpath" opens it. It is checked before the command ends, and backup.sha256 lists its checksums.';
  static override examples = ['<%= config.bin %> backup --port 27017 --out /backups/monday'];
  static override flags = {
    ...connectionFlags,
    dbpath: Flags.string({
      description: 'The data directory to copy, whether or not its server is running.',
    }),
    out: Flags.string({ char: 'o', required: true, description: 'A new or empty directory for the copy.' }),
  };

  protected async execute(tool: ToolOptions): Promise<Outcome> {
    const result = await backup({ ...connectionOptions(this.flags), out: this.flags.out, ...tool });
    const size = formatBytes(result.files.reduce((sum, { bytes }) => sum + bytes, 0));
    if (!result.check.damaged) return { result, summary: `Backed up ${size} to ${result.out}` };
    const summary = `Backed up ${size} to ${result.out}, but the server's files are damaged, and so is the copy`;
    return { result, summary, report: formatCheck(result.check), status: 'damaged' };
  }
}
