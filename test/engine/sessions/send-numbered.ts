import { type Db, type Document, Long, type UUID } from 'mongodb';

/** Sends a command as a driver's retry would: under a given session and number. */
export async function send(db: Db, id: UUID, txnNumber: number, command: Document) {
  const session = db.client.startSession();
  Object.assign(session.serverSession, { id: { id }, txnNumber, isDirty: true });
  const sent = db.command({ ...command, txnNumber: Long.fromNumber(txnNumber) }, { session });
  const { $clusterTime: _, operationTime: __, ...reply } = await sent;
  return reply;
}
