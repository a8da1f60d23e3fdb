import { type AccountName, externalDatabase } from '../../auth/account-name.js';
import {
  credentialsIn,
  isScram,
  preparePassword,
  scramMechanisms,
} from '../../auth/mechanisms/scram-credential.js';
import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import type { BsonDocument } from '../../bson/document.js';
import { field, type Parsed } from '../../bson/shape.js';
import { documentFromEntries, type Fields } from '../../bson/writer.js';
import type { CommandContext } from '../command.js';
import { nonEmpty } from './account-rules.js';

export const credentialFields = {
  pwd: field.optional(field.string),
  /** When false, `pwd` is the digest that SCRAM-SHA-1 starts from. */
  digestPassword: field.withDefault(field.flag, true),
  mechanisms: field.optional(nonEmpty(field.listOf(field.oneOf(...scramMechanisms)))),
};

type CredentialRequest = Parsed<typeof credentialFields>;

function refusal(problem: string): ServerError {
  return new ServerError('BadValue', problem);
}

export async function newCredentials(
  user: AccountName,
  { pwd, digestPassword, mechanisms }: CredentialRequest,
  { server }: CommandContext,
): Promise<Fields> {
  if (user.db === externalDatabase) {
    if (pwd === undefined && !mechanisms) return { external: true };
    throw refusal('A user of the $external database has no password and no mechanisms');
  }
  if (!pwd)
    throw refusal("Must provide a 'pwd' that is not empty, except for a user of the $external database");
  if (Buffer.byteLength(pwd) > limits.preAuthMessageBytesMax)
    throw refusal(`A password must be at most ${limits.preAuthMessageBytesMax} bytes`);
  const { authenticator } = server.access;
  const enabled = authenticator.mechanisms.filter(isScram);
  const chosen = mechanisms ?? enabled;
  if (chosen.length === 0 || !chosen.every((name) => enabled.includes(name)))
    throw refusal('The mechanisms of a password must be among the authenticationMechanisms');
  if (!digestPassword && chosen.includes('SCRAM-SHA-256'))
    throw refusal('Use of SCRAM-SHA-256 requires undigested passwords');
  return authenticator.credentialsFor(chosen, (name) =>
    digestPassword ? preparePassword(name, user.name, pwd) : pwd,
  );
}

/** Without the password, a user's mechanisms can only be narrowed. */
export function narrowedCredentials(user: BsonDocument, mechanisms: readonly string[]): BsonDocument {
  const credentials = credentialsIn(user);
  if (!mechanisms.every((name) => credentials.has(name)))
    throw refusal('mechanisms field must be a subset of previously set mechanisms');
  return documentFromEntries(credentials.entries().filter(([name]) => mechanisms.includes(name)));
}
