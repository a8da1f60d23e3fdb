import { Flags } from '@oclif/core';
import { formatRepair, stoppedDbpathFlag } from '../cli/storage-reports.js';
import { type Outcome, ToolCommand } from '../cli/tool-command.js';
import { repair } from '../tools/repair/repair.js';
import type { ToolOptions } from '../tools/reporter.js';

export default class Repair extends ToolCommand<typeof Repair> {
  static override summary = 'Rebuild a stopped data directory from every record that is still intact.';
  static override description =
    'Builds a new copy, with new indexes, and swaps it in. The originals are kept in a quarantine folder. If it is killed, run it again. Exits 3 when anything was lost.';
  static override examples = [
    '<%= config.bin %> repair --dbpath ./data/db --dryRun',
    '<%= config.bin %> repair --dbpath ./data/db',
  ];
  static override flags = {
    dbpath: stoppedDbpathFlag,
    dryRun: Flags.boolean({ description: 'Report what would be kept and lost, changing nothing.' }),
  };

  protected async execute(tool: ToolOptions): Promise<Outcome> {
    const result = await repair({ dbpath: this.flags.dbpath, dryRun: this.flags.dryRun, ...tool });
    return { result, report: formatRepair(result), status: result.dataLost ? 'partial' : 'complete' };
  }
}
