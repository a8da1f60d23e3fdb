import type { Topology } from './topology.js';

/** The services that come with a server's role. */
export interface RoleServices {
  readonly topology: Topology;
}
