import { connectionFlags, connectionOptions } from '../cli/connection-flags.js';
import { type Outcome, ToolCommand } from '../cli/tool-command.js';
import type { ToolOptions } from '../tools/reporter.js';
import { status } from '../tools/status/status.js';

export default class Status extends ToolCommand<typeof Status> {
  static override summary = 'Say whether a server is running, and how it is.';
  static override examples = ['<%= config.bin %> status --port 27017'];
  static override flags = { ...connectionFlags };

  protected async execute(tool: ToolOptions): Promise<Outcome> {
    const result = await status({ ...connectionOptions(this.flags), ...tool });
    return { result, report: `Running at ${result.address}` };
  }
}
