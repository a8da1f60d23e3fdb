import type { Socket } from 'node:net';
import type { MongoClientOptions } from 'mongodb';
import type { AccessControl } from '../../auth/access-control.js';
import { Accounts } from '../../auth/accounts.js';
import { Authenticator } from '../../auth/authenticator.js';
import { LocalAccountStore } from '../../auth/local-account-store.js';
import type { PasswordCheck } from '../../auth/mechanisms/external.js';
import { PrivilegeSet } from '../../auth/privilege-set.js';
import { messageOf, ServerError } from '../../base/errors.js';
import { OperatorError } from '../../base/exit-codes.js';
import type { Log } from '../../base/log.js';
import type { Client } from '../../handlers/client.js';
import type { CoreServices } from '../../handlers/services.js';
import type { DispatchStep } from '../dispatch/call.js';
import type { TlsMode } from '../options/security-options.js';
import type { ServerSettings } from '../options/settings.js';
import { Connection } from '../transport/connection.js';
import type { Connections } from '../transport/connections.js';
import { Authorization } from './authorization.js';
import { openMembership } from './membership.js';
import { defineSecurityParameters } from './security-parameters.js';
import type { Admit, TlsDoor } from './tls-door.js';
import { WaitingRoom } from './waiting-room.js';

/** What stands between a socket and a command: TLS, logins and privileges. */
export interface Security {
  readonly access: AccessControl;
  /** They run before all others. */
  readonly steps: readonly DispatchStep[];
  /** Whether this server can log in to other members, by a key file or a certificate. */
  readonly hasMemberLogin: boolean;
  /** The driver options for a new connection to another member: its login and its TLS. */
  memberOptions(): MongoClientOptions;
  /** Takes a new socket, which is paused, and hands it to `connections` when it is fit to be served. */
  admit(socket: Socket, connections: Connections): void;
  close(): void;
}

export async function openSecurity(core: CoreServices, settings: ServerSettings): Promise<Security> {
  const room = new WaitingRoom(core.log);
  let served: Connections | undefined;
  const seat = (client: Client | undefined): void => {
    if (!(client instanceof Connection)) return;
    if (client.login || !access.isEnforced) room.leave(client.socket);
    else room.enter(client.socket, () => client.active !== undefined);
  };
  const serve: Admit = (socket, subject) => seat(served?.accept(socket, subject));

  const tls = await openTls(settings, core.log, serve);
  const membership = openMembership(settings, tls);
  const hasMemberLogin = membership.credentials !== undefined;
  if (hasMemberLogin && settings.auth === false) {
    throw new OperatorError(
      'usage',
      '--keyFile and --clusterAuthMode switch access control on, so they exclude --noauth.',
    );
  }
  const accounts = new Accounts(new LocalAccountStore(core.data));
  const authenticator = new Authenticator(accounts, membership, await openLdap(settings));
  const isEnforced = settings.auth ?? hasMemberLogin;
  const access: AccessControl = {
    isEnforced,
    accounts,
    authenticator,
    privilegesOf: ({ login }) => (isEnforced ? (login?.privileges ?? PrivilegeSet.none) : PrivilegeSet.all),
    rotateCertificates: () => rotate(tls),
  };
  const authorization = new Authorization(access, seat);
  defineSecurityParameters(core.parameters, { authenticator, authorization, room, tls });

  return {
    access,
    hasMemberLogin,
    steps: [(call, proceed) => authorization.run(call, proceed)],
    memberOptions: () => ({ ...tls?.memberOptions, ...membership.credentials }),
    admit(socket, connections) {
      served = connections;
      if (!tls) return serve(socket);
      room.enter(socket);
      tls.receive(socket);
    },
    close: () => room.close(),
  };
}

async function openTls(settings: ServerSettings, log: Log, admit: Admit): Promise<TlsDoor | undefined> {
  const mode = (settings.tlsMode ?? 'disabled').replace('SSL', 'TLS') as TlsMode;
  if (mode !== 'disabled') return new (await import('./tls-door.js')).TlsDoor(mode, settings, log, admit);
  refuseStrayOptions(settings, 'tls', 'tlsMode', '--tlsMode allowTLS, preferTLS or requireTLS');
  return undefined;
}

async function openLdap(settings: ServerSettings): Promise<PasswordCheck | undefined> {
  if (settings.ldapServers)
    return (await import('./ldap.js')).ldapPasswordCheck(settings.ldapServers, settings);
  refuseStrayOptions(settings, 'ldap', 'ldapServers', '--ldapServers');
  return undefined;
}

/** An operator who names a certificate believes that it is in use. */
function refuseStrayOptions(settings: ServerSettings, prefix: string, master: string, need: string): void {
  const [stray] =
    Object.entries(settings).find(([name, value]) => name.startsWith(prefix) && name !== master && value) ??
    [];
  if (stray) throw new OperatorError('usage', `--${stray} needs ${need}.`);
}

function rotate(tls: TlsDoor | undefined): void {
  try {
    tls?.rotate();
  } catch (error) {
    throw new ServerError('InvalidSSLConfiguration', `The old certificates stay in use. ${messageOf(error)}`);
  }
}
