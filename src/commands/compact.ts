import { stoppedDbpathFlag } from '../cli/storage-reports.js';
import { type Outcome, ToolCommand } from '../cli/tool-command.js';
import { formatBytes } from '../cli/units.js';
import { compact } from '../tools/compact/compact.js';
import type { ToolOptions } from '../tools/reporter.js';

export default class Compact extends ToolCommand<typeof Compact> {
  static override summary = "Give a stopped data directory's unused space back to the file system.";
  static override description =
    'A running server does the same for one collection with db.runCommand({ compact: name }).';
  static override examples = ['<%= config.bin %> compact --dbpath ./data/db'];
  static override flags = { dbpath: stoppedDbpathFlag };

  protected async execute(tool: ToolOptions): Promise<Outcome> {
    const result = await compact({ dbpath: this.flags.dbpath, ...tool });
    const [freed, before, after] = [result.bytesFreed, result.bytesBefore, result.bytesAfter].map(
      formatBytes,
    );
    return { result, report: `Freed ${freed}: the data file went from ${before} to ${after}.` };
  }
}
