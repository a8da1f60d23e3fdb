import { type OptionTable, optionType } from './option-spec.js';

export interface SecurityOptions {
  /** Requires a login, and checks privileges. */
  readonly auth?: boolean;
}

export const securityOptionTable: OptionTable<SecurityOptions> = {
  auth: {
    type: optionType.toggle,
    keys: ['security.authorization'],
    offFlag: 'noauth',
    description: 'Require a login, and check privileges.',
  },
};
