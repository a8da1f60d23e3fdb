import type { Topology } from '../handlers/topology.js';
import type { DispatchStep } from './dispatch/call.js';

/** What differs between a standalone, a replica set member and a router. */
export interface Role {
  readonly topology: Topology;
  /** Sessions, read concern and write concern, outermost first. They run after authorisation. */
  readonly steps: readonly DispatchStep[];
  /** Called once the server listens, and so knows its port. */
  start?(): Promise<void>;
  /** Called after the last client has gone, while the data is still open. */
  stop?(): Promise<void>;
}
