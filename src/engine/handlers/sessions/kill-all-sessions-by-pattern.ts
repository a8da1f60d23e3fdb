import { onCluster } from '../../auth/privilege.js';
import { field, type Parsed } from '../../bson/shape.js';
import { type Session, userDigest } from '../../sessions/session.js';
import { defineCommand } from '../command.js';
import { sessionIdShape, userNames } from './session-fields.js';

const pattern = {
  lsid: field.optional(field.shaped(sessionIdShape)),
  uid: field.optional(field.binary),
  users: field.optional(userNames),
  roles: field.refused('name the users instead'),
};

function matches(
  { lsid, uid = lsid?.uid, users }: Parsed<typeof pattern>,
  { id, userName }: Session,
): boolean {
  return (
    (!lsid || lsid.id.bytes.equals(id.bytes)) &&
    (!uid || uid.bytes.equals(userDigest(userName).bytes)) &&
    (!users || users.includes(userName ?? ''))
  );
}

export const killAllSessionsByPattern = defineCommand({
  name: 'killAllSessionsByPattern',
  help: 'Interrupts the sessions that match any of the patterns, or all.',
  onSecondary: 'always',
  fields: { killAllSessionsByPattern: field.listOf(field.shaped(pattern)) },
  privileges: () => [onCluster('killAnySession')],
  run({ killAllSessionsByPattern: patterns }, { server: { sessions }, operation }) {
    const isDoomed = (session: Session): boolean =>
      patterns.length === 0 || patterns.some((each) => matches(each, session));
    sessions.kill(sessions.list().filter(isDoomed), operation);
    return {};
  },
});
