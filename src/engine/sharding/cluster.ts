import type { Balancer } from './balancer/balancer.js';
import type { ClusterLink } from './cluster-link.js';

/** A router's hold on its cluster. */
export interface Cluster extends ClusterLink {
  readonly balancer: Balancer;
}
