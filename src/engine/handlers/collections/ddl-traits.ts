import type { CommandTraits } from '../command.js';

/** What every command that changes the catalog declares. */
export const ddlTraits = {
  onSecondary: 'never',
  writeConcern: true,
} as const satisfies Partial<CommandTraits>;
