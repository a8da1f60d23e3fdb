import type { MongoClientOptions } from 'mongodb';
import { externalDatabase, systemUser } from '../../auth/account-name.js';
import type { Membership } from '../../auth/authenticator.js';
import { OperatorError } from '../../base/exit-codes.js';
import type { SecurityOptions } from '../options/security-options.js';
import { readKeyFile } from './secret-files.js';
import { organizationOf } from './subject.js';
import type { TlsDoor } from './tls-door.js';

export interface ClusterMembership extends Membership {
  /** How this server logs in to another member, if members log in at all. */
  readonly credentials: MongoClientOptions | undefined;
}

export function openMembership(options: SecurityOptions, tls: TlsDoor | undefined): ClusterMembership {
  const { keyFile, clusterAuthMode: mode = keyFile === undefined ? undefined : 'keyFile' } = options;
  if (mode === undefined) return { keys: [], isMemberSubject: () => false, credentials: undefined };
  const refusal = (need: string): OperatorError =>
    new OperatorError('usage', `--clusterAuthMode ${mode} needs ${need}.`);
  const sendsCertificate = mode === 'sendX509' || mode === 'x509';
  if (mode !== 'x509' && keyFile === undefined) throw refusal('--keyFile');
  if (mode !== 'keyFile') {
    if (!tls || options.tlsCAFile === undefined) throw refusal('TLS with --tlsCAFile');
    if (sendsCertificate && tls.mode === 'allowTLS') throw refusal('--tlsMode preferTLS or requireTLS');
    if (organizationOf(tls.memberSubject) === '') throw refusal("O, OU or DC in the certificate's subject");
  }
  const keys = mode === 'x509' || keyFile === undefined ? [] : readKeyFile(keyFile);
  return {
    keys,
    isMemberSubject(subject) {
      const own = mode !== 'keyFile' && tls ? organizationOf(tls.memberSubject) : '';
      return own !== '' && own === organizationOf(subject);
    },
    credentials: sendsCertificate
      ? { authMechanism: 'MONGODB-X509', authSource: externalDatabase }
      : {
          authMechanism: 'SCRAM-SHA-256',
          authSource: systemUser.db,
          auth: { username: systemUser.name, password: keys[0] },
        },
  };
}
