import { hostname, networkInterfaces } from 'node:os';
import type { ReplicaSetOptions } from '../../replication/replica-set.js';
import type { ServerSettings } from '../options/settings.js';

const wildcards = ['*', '0.0.0.0', '::'];

/** The names under which this server listens. The first is one that the clients it listens for can reach. */
export function ownAddress(
  { bindIp, bindIpAll }: ServerSettings,
  port: number,
): Pick<ReplicaSetOptions, 'defaultHost' | 'isSelf'> {
  const isEverywhere = bindIpAll || bindIp.some((address) => wildcards.includes(address));
  const bound = isEverywhere
    ? [
        hostname(),
        ...Object.values(networkInterfaces()).flatMap((each = []) => each.map(({ address }) => address)),
      ]
    : bindIp.filter((address) => !/[/\\]/.test(address));
  const loopback = ['127.0.0.1', 'localhost'];
  const names = bound.filter((name) => !loopback.includes(name));
  if (names.length < bound.length || names.length === 0) names.push(...loopback);
  const hosts = names.map((name) => `${name.includes(':') ? `[${name}]` : name}:${port}`.toLowerCase());
  return { defaultHost: hosts[0], isSelf: (host) => hosts.includes(host) };
}
