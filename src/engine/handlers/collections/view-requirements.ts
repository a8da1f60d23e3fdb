import { onCollection, type Requirement } from '../../auth/privilege.js';
import { Namespace } from '../../base/namespace.js';
import type { ViewRequest } from '../../execution/ddl/views.js';
import { sourcesOf } from '../../execution/ddl/views.js';

/** Whoever defines a view must be able to read what it reads, or a view would be a way around privileges. */
export function viewRequirements(
  namespace: Namespace,
  { viewOn, pipeline }: Omit<ViewRequest, 'namespace'>,
): Requirement[] {
  if (viewOn === undefined && !pipeline) return [];
  const source = new Namespace(namespace.database, viewOn ?? namespace.collection);
  const sources = sourcesOf({ namespace, viewOn: source, pipeline: pipeline ?? [], collation: undefined });
  return sources.map((each) => onCollection(each, 'find'));
}
