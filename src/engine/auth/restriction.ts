import { BlockList, isIP } from 'node:net';
import { ServerError } from '../base/errors.js';
import { type Field, field } from '../bson/shape.js';

/** Lists of addresses and CIDR ranges. A connection must be in each list that is given. */
export type Restriction = {
  readonly clientSource: readonly string[] | undefined;
  readonly serverAddress: readonly string[] | undefined;
};

/** The two ends of a connection. A Unix socket has neither. */
export interface Endpoints {
  readonly clientAddress: string | undefined;
  readonly serverAddress: string | undefined;
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return isIP(address) === 6 ? 'ipv6' : 'ipv4';
}

function parseRange(text: string): BlockList {
  const [, address = '', prefix] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const bitsMax = familyOf(address) === 'ipv6' ? 128 : 32;
  const bits = Number(prefix ?? bitsMax);
  if (!isIP(address) || bits > bitsMax)
    throw new ServerError('BadValue', `'${text}' is not an IP address or a CIDR range`);
  const range = new BlockList();
  range.addSubnet(address, bits, familyOf(address));
  return range;
}

const ranges = field.optional<string[]>({
  read(value, path) {
    const texts = field.listOf(field.string).read(value, path);
    for (const text of texts) parseRange(text);
    return texts;
  },
});

export const restrictionsField: Field<Restriction[]> = field.listOf(
  field.shaped({ clientSource: ranges, serverAddress: ranges }),
);

function isWithin(address: string | undefined, allowed: readonly string[] | undefined): boolean {
  if (!allowed) return true;
  return address !== undefined && allowed.some((text) => parseRange(text).check(address, familyOf(address)));
}

/** One account's restrictions are alternatives. */
export function meetsAny(restrictions: readonly Restriction[], endpoints: Endpoints): boolean {
  return restrictions.some(
    ({ clientSource, serverAddress }) =>
      isWithin(endpoints.clientAddress, clientSource) && isWithin(endpoints.serverAddress, serverAddress),
  );
}
