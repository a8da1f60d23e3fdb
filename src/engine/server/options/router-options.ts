import { OperatorError } from '../../base/exit-codes.js';
import { optionSpecs } from './option-values.js';
import type { ServerOptions } from './settings.js';

/** The options about data, which a router does not hold. */
const dataOptions = [...optionSpecs].filter(
  ([name, { keys }]) =>
    /^(storage|replication)\./.test(keys[0] ?? '') ||
    ['shardsvr', 'configsvr', 'clusterRole', 'profile'].includes(name),
);

export const dataFlagNames: readonly string[] = dataOptions.flatMap(([name, { flags = [name], offFlag }]) => [
  ...flags,
  ...(offFlag ? [offFlag] : []),
]);

/** It comes before anything is opened, so that a router never creates or locks a data directory. */
export function checkRouterOptions(options: ServerOptions): void {
  if (options.configdb === undefined) return;
  const given = dataOptions.find(([name]) => options[name as keyof ServerOptions] !== undefined);
  if (!given) return;
  const [name, { keys }] = given;
  const spelling = keys[0] ? `${name} (${keys[0]})` : name;
  throw new OperatorError(
    'usage',
    `${spelling} does not go with configdb, since a router holds no data. Run it with "router", and leave that option out.`,
  );
}
