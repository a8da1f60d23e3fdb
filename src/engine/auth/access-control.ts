import type { Accounts } from './accounts.js';
import type { Authenticator } from './authenticator.js';
import type { Login } from './login.js';
import type { PrivilegeSet } from './privilege-set.js';

/** Who may do what on one server. */
export interface AccessControl {
  readonly isEnforced: boolean;
  readonly accounts: Accounts;
  readonly authenticator: Authenticator;
  /** Everything, where access is not enforced. */
  privilegesOf(client: { readonly login: Login | undefined }): PrivilegeSet;
  /** Reads the TLS files again, for new connections. When it throws, the old ones stay in use. */
  rotateCertificates(): void;
}
