// The protocol's messages as commands and replies. Members of one set must all be mongod-ts.
//
//   { replSetHeartbeat: "rs0", setId, to: "db2:27017", report: { … }, config? }
//   { replSetRequestVotes: "rs0", …, dryRun }     { replSetHandOver: "rs0", … }
//   { replSetFetchOplog: "rs0", …, after: { ts, t } }
import type { BsonDocument } from '../bson/document.js';
import { field, ShapeParser } from '../bson/shape.js';
import { type Fields, toDocument } from '../bson/writer.js';
import { describeConfig, parseConfig } from './config-document.js';
import { describeOpTime, opTimeField } from './op-time.js';
import type { ReplicaSetConfig } from './protocol/config.js';
import {
  type Envelope,
  type MemberState,
  memberStates,
  type Reply,
  type Report,
  type Request,
} from './protocol/messages.js';

const { optional } = field;
/** A later release may say more, and must still be understood during a rolling upgrade. */
const lenient = { skips: (): boolean => true };

const reportParser = new ShapeParser(
  {
    host: field.string,
    instance: field.string,
    sequence: field.integer(),
    state: field.oneOf(...(Object.keys(memberStates) as MemberState[])),
    term: field.integer(0, Number.MAX_SAFE_INTEGER),
    config: field.shaped({ version: field.integer(), term: field.integer() }),
    applied: opTimeField,
    durable: opTimeField,
    committed: opTimeField,
    isElectable: field.boolean,
    syncSource: field.string,
  },
  lenient,
);

const envelopeParser = new ShapeParser(
  {
    setId: field.string,
    to: field.string,
    report: field.document,
    config: optional(field.document),
    dryRun: field.withDefault(field.boolean, false),
    after: optional(opTimeField),
  },
  lenient,
);

const replyParser = new ShapeParser(
  {
    report: field.document,
    config: optional(field.document),
    refusal: optional(field.string),
    nearest: optional(opTimeField),
    batch: optional(field.shaped({ entries: field.listOf(field.document) })),
  },
  lenient,
);

const commandNames: Record<Request['kind'], string> = {
  heartbeat: 'replSetHeartbeat',
  vote: 'replSetRequestVotes',
  stepUp: 'replSetHandOver',
  fetch: 'replSetFetchOplog',
};

function encodeReport(report: Report): Fields {
  return {
    ...report,
    config: { ...report.config },
    applied: describeOpTime(report.applied),
    durable: describeOpTime(report.durable),
    committed: describeOpTime(report.committed),
  };
}

export function encodeEnvelope(
  { name, setId }: ReplicaSetConfig,
  { to, report, request }: Envelope,
): BsonDocument {
  return toDocument({
    [commandNames[request.kind]]: name,
    setId,
    to,
    report: encodeReport(report),
    config:
      request.kind === 'heartbeat' && request.config ? describeConfig(request.config, 'members') : undefined,
    dryRun: request.kind === 'vote' ? request.isDryRun : undefined,
    after: request.kind === 'fetch' ? describeOpTime(request.after) : undefined,
  });
}

export function decodeEnvelope(body: BsonDocument): Envelope & { readonly setId: string } {
  const name = body.firstName ?? '';
  const { setId, to, report, config, dryRun, after } = envelopeParser.parse(body, name);
  let request: Request = { kind: 'heartbeat', config: config && parseConfig(config) };
  if (name === commandNames.vote) request = { kind: 'vote', isDryRun: dryRun };
  else if (name === commandNames.stepUp) request = { kind: 'stepUp' };
  else if (name === commandNames.fetch)
    request = { kind: 'fetch', after: after ?? opTimeField.read(null, 'after') };
  return { setId, to, report: reportParser.parse(report, 'report'), request };
}

/** The entries are one level down, where the driver hands them over as a single run of bytes. */
export function encodeReply({ report, config, refusal, nearest, entries }: Reply<BsonDocument>): Fields {
  return {
    report: encodeReport(report),
    config: config && describeConfig(config, 'members'),
    refusal,
    nearest: nearest && describeOpTime(nearest),
    batch: entries && { entries },
  };
}

export function decodeReply(reply: BsonDocument): Reply<BsonDocument> {
  const { report, config, refusal, nearest, batch } = replyParser.parse(reply, 'reply');
  return {
    report: reportParser.parse(report, 'report'),
    config: config && parseConfig(config),
    refusal,
    nearest,
    entries: batch?.entries,
  };
}
