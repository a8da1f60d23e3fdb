import type { Document } from 'mongodb';
import { errorCodes } from '../../engine/base/error-codes.js';
import { messageOf } from '../../engine/base/errors.js';
import { distributionOf, type ShardShare } from './distribution.js';
import {
  type ClusterOptions,
  directoryOf,
  hostOf,
  requireLayout,
  type SetLayout,
  serversOf,
  uriOf,
} from './layout.js';
import { commandOn } from './members.js';
import { holderOf } from './processes.js';
import { routerPid } from './router.js';

export interface MemberStatus {
  readonly set: string;
  readonly host: string;
  /** As in `rs.status()`, or `ROUTER`, or `STOPPED`, or `UNREACHABLE` for a process that does not answer. */
  readonly state: string;
  /** How far its newest oplog entry is behind the newest in its set. */
  readonly lagSeconds?: number | undefined;
  readonly pid?: number | undefined;
  /** Why it is not keeping up. */
  readonly trouble?: string | undefined;
}

export interface ClusterStatusResult {
  readonly uri: string;
  /** Whether every set has a primary, and all its other members are secondaries, and any router runs. */
  readonly isHealthy: boolean;
  readonly members: readonly MemberStatus[];
  /** For a sharded cluster whose router runs and whose sets each have a primary. */
  readonly distribution?: readonly ShardShare[] | undefined;
}

/** Asks each member of a local cluster for its own state. */
export async function clusterStatus(options: ClusterOptions): Promise<ClusterStatusResult> {
  const layout = requireLayout(directoryOf(options));
  const { sets, router } = layout;
  const statuses = await Promise.all(sets.map((set) => setStatus(set, options)));
  const result = { uri: uriOf(layout), isHealthy: statuses.every(isHealthy), members: statuses.flat() };
  if (!router) return result;
  const pid = await routerPid(router.port, options);
  const isServing =
    pid !== undefined && statuses.every((set) => set.some(({ state }) => state === 'PRIMARY'));
  return {
    ...result,
    isHealthy: result.isHealthy && isServing,
    members: [
      { set: 'router', host: hostOf(router.port), state: pid ? 'ROUTER' : 'STOPPED', pid },
      ...result.members,
    ],
    distribution: isServing ? await distributionOf(result.uri, options) : undefined,
  };
}

export function isHealthy(members: readonly MemberStatus[]): boolean {
  const others = members.filter(({ state }) => state !== 'PRIMARY');
  return others.length === members.length - 1 && others.every(({ state }) => state === 'SECONDARY');
}

export async function setStatus(set: SetLayout, options: ClusterOptions): Promise<MemberStatus[]> {
  const members = await Promise.all(
    serversOf(directoryOf(options), set).map(async (server) => {
      const holder = holderOf(server);
      const self: Document = holder ? await ownStatus(server.port, options) : { stateStr: 'STOPPED' };
      return {
        host: hostOf(server.port),
        pid: holder?.pid,
        self,
        seconds: (self.optime?.ts.t ?? 0) as number,
      };
    }),
  );
  const newest = Math.max(...members.map(({ seconds }) => seconds));
  return members.map(({ host, pid, self, seconds }) => ({
    set: set.name,
    host,
    state: self.stateStr,
    lagSeconds: seconds === 0 ? undefined : newest - seconds,
    pid,
    trouble: self.infoMessage || undefined,
  }));
}

/** `replSetGetStatus` is refused in these two states. */
const statesByErrorCode = new Map<unknown, string>([
  [errorCodes.NotYetInitialized, 'STARTUP'],
  [errorCodes.InvalidReplicaSetConfig, 'REMOVED'],
]);

async function ownStatus(port: number, options: ClusterOptions): Promise<Document> {
  try {
    const { members } = await commandOn(port, { replSetGetStatus: 1 }, options);
    return members.find(({ self }: Document) => self);
  } catch (error) {
    options.signal?.throwIfAborted();
    const state = statesByErrorCode.get((error as { code?: unknown }).code);
    return state ? { stateStr: state } : { stateStr: 'UNREACHABLE', infoMessage: messageOf(error) };
  }
}
