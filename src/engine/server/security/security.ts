import type { Socket } from 'node:net';
import type { AccessControl } from '../../auth/access-control.js';
import { OperatorError } from '../../base/exit-codes.js';
import type { CoreServices } from '../../handlers/services.js';
import type { DispatchStep } from '../dispatch/call.js';
import type { ServerSettings } from '../options/settings.js';
import type { Connections } from '../transport/connections.js';

/** What stands between a socket and a command: TLS, logins and privileges. */
export interface Security {
  readonly access: AccessControl;
  /** They run before all others. */
  readonly steps: readonly DispatchStep[];
  /** Takes a new socket, which is paused, and hands it to `connections` when it is fit to be served. */
  admit(socket: Socket, connections: Connections): void;
  close?(): void;
}

export async function openSecurity(_core: CoreServices, settings: ServerSettings): Promise<Security> {
  if (settings.auth) throw new OperatorError('usage', '--auth is not supported.');
  return {
    access: { isEnforced: false },
    steps: [],
    admit: (socket, connections) => connections.accept(socket),
  };
}
