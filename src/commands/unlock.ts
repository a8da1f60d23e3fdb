import { formatUnlock, stoppedDbpathFlag } from '../cli/storage-reports.js';
import { type Outcome, ToolCommand } from '../cli/tool-command.js';
import { unlock } from '../tools/unlock/unlock.js';

export default class Unlock extends ToolCommand<typeof Unlock> {
  static override summary = "Clear a data directory's stale lock.";
  static override description =
    'Asks the kernel whether any process holds the lock, and never takes it from one that does. Says whether recovery or repair is still needed.';
  static override examples = ['<%= config.bin %> unlock --dbpath ./data/db'];
  static override flags = { dbpath: stoppedDbpathFlag };

  protected async execute(): Promise<Outcome> {
    const result = await unlock({ dbpath: this.flags.dbpath });
    return { result, report: formatUnlock(result) };
  }
}
