import { Args, Flags } from '@oclif/core';
import { type Outcome, ToolCommand } from '../cli/tool-command.js';
import { shims } from '../tools/shims/shims.js';

export default class Shims extends ToolCommand<typeof Shims> {
  static override summary =
    'Write executables under the official names, which run these commands with --compat.';
  static override examples = ['<%= config.bin %> shims ./bin && MONGOMS_SYSTEM_BINARY=./bin/mongod npm test'];
  static override args = { directory: Args.string({ required: true, description: 'Where to write them.' }) };
  static override flags = { force: Flags.boolean({ description: 'Replace files that are not shims.' }) };

  protected async execute(): Promise<Outcome> {
    const { directory } = this.args;
    const result = await shims({ directory, force: this.flags.force });
    return { result, summary: `Wrote ${result.files.length} shims to ${directory}.` };
  }
}
