import type { Authenticator } from '../../auth/authenticator.js';
import { authSchemaVersion } from '../../auth/local-account-store.js';
import { ServerError } from '../../base/errors.js';
import { isArray } from '../../bson/document.js';
import { type Field, field } from '../../bson/shape.js';
import type { Parameters } from '../../handlers/parameters.js';
import { type TlsMode, tlsModes } from '../options/security-options.js';
import type { Authorization } from './authorization.js';
import type { TlsDoor } from './tls-door.js';
import type { WaitingRoom } from './waiting-room.js';

interface Parts {
  readonly authenticator: Authenticator;
  readonly authorization: Authorization;
  readonly room: WaitingRoom;
  readonly tls: TlsDoor | undefined;
}

const int32Max = 2 ** 31 - 1;
const atStartup = { startupOnly: true };

const commaSeparated: Field<readonly string[]> = {
  read: (value, path) =>
    isArray(value) ? field.listOf(field.string).read(value, path) : field.string.read(value, path).split(','),
};

export function defineSecurityParameters(
  parameters: Parameters,
  { authenticator, authorization, room, tls }: Parts,
): void {
  const { iterationCounts } = authenticator;
  const iterations = field.integer(5000, int32Max);
  parameters.define('authSchemaVersion', { get: () => authSchemaVersion });
  parameters.bind('authenticationMechanisms', commaSeparated, authenticator, 'mechanisms', atStartup);
  parameters.bind(
    'enableLocalhostAuthBypass',
    field.flag,
    authorization,
    'allowsLocalhostException',
    atStartup,
  );
  parameters.bind('scramIterationCount', iterations, iterationCounts, 'SCRAM-SHA-1');
  parameters.bind('scramSHA256IterationCount', iterations, iterationCounts, 'SCRAM-SHA-256');
  parameters.bind('preAuthMaximumConnections', field.integer(1), room, 'countMax');
  parameters.bind('preAuthIdleTimeoutMillis', field.integer(1, int32Max), room, 'idleMillisMax');
  if (tls) parameters.bind('tlsMode', stricterMode(tls), tls, 'mode');
  else parameters.define('tlsMode', { get: () => 'disabled' });
}

/** A running cluster moves to TLS step by step, and never back. */
function stricterMode(tls: TlsDoor): Field<TlsMode> {
  return {
    read(value, path) {
      const mode = field.oneOf(...tlsModes).read(value, path);
      if (tlsModes.indexOf(mode) >= tlsModes.indexOf(tls.mode)) return mode;
      throw new ServerError('BadValue', `tlsMode cannot go back from ${tls.mode} to ${mode}`);
    },
  };
}
