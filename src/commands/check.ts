import { formatCheck, stoppedDbpathFlag } from '../cli/storage-reports.js';
import { type Outcome, ToolCommand } from '../cli/tool-command.js';
import { check } from '../tools/check/check.js';
import type { ToolOptions } from '../tools/reporter.js';

export default class Check extends ToolCommand<typeof Check> {
  static override summary = 'Examine a stopped data directory, changing nothing.';
  static override description =
    "Reports the lock, the journal, the catalog, every record's checksum and every index, and ends with the command to run next. Exits 4 on damage.";
  static override examples = ['<%= config.bin %> check --dbpath ./data/db'];
  static override flags = { dbpath: stoppedDbpathFlag };

  protected async execute(tool: ToolOptions): Promise<Outcome> {
    const result = await check({ dbpath: this.flags.dbpath, ...tool });
    return { result, report: formatCheck(result), status: result.damaged ? 'damaged' : 'complete' };
  }
}
