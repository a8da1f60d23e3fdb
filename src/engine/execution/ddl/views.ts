import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import { Namespace } from '../../base/namespace.js';
import type { BsonDocument } from '../../bson/document.js';
import type { Catalog } from '../../catalog/catalog.js';
import { checkCreatable } from '../../catalog/namespace-rules.js';
import { encodeView, type View } from '../../catalog/view.js';
import { isSameCollation, parseCollation } from '../../query/collation/collation.js';
import type { DataServices } from '../data-services.js';
import type { Operation } from '../operation.js';
import { namespacesOfView } from '../pipeline/aggregation.js';
import { refuseMissing } from '../target.js';
import { namespaceExists } from './create-collection.js';
import { invalidOptions } from './option-fields.js';
import { storeView } from './view-store.js';

export interface ViewRequest {
  readonly namespace: Namespace;
  readonly viewOn?: string | undefined;
  readonly pipeline?: readonly BsonDocument[] | undefined;
}

/** Does nothing if the view exists with the same definition. */
export async function createView(
  data: DataServices,
  operation: Operation,
  {
    namespace,
    viewOn = '',
    pipeline = [],
    collation,
  }: ViewRequest & { readonly collation?: BsonDocument | undefined },
): Promise<void> {
  const { catalog, writes } = data;
  checkCreatable(namespace);
  if (namespace.isSystem)
    throw new ServerError('InvalidNamespace', `A view cannot be called ${namespace}: 'system.' is reserved`);
  if (operation.transaction)
    throw new ServerError(
      'OperationNotSupportedInTransaction',
      'Cannot create a view in a multi-document transaction',
    );
  const view = {
    namespace,
    viewOn: sourceOf(namespace, viewOn),
    pipeline,
    collation: collation && parseCollation(collation),
  };
  await writes.atomically(operation, (write) => {
    const existing = catalog.view(namespace);
    if (existing && encodeView(existing).hasSameBytes(encodeView(view))) return;
    if (existing) throw namespaceExists(namespace, 'is a view with another definition');
    if (catalog.collection(namespace)) throw namespaceExists(namespace, 'is a collection rather than a view');
    checkGraph(catalog, view);
    storeView(catalog, write, view);
  });
}

export async function modifyView(
  { catalog, writes }: DataServices,
  operation: Operation,
  { namespace, viewOn, pipeline }: ViewRequest,
): Promise<void> {
  await writes.atomically(operation, (write) => {
    const current = catalog.view(namespace);
    if (!current && !catalog.collection(namespace)) refuseMissing(namespace);
    if (!current || current.timeseries)
      throw invalidOptions("'viewOn' and 'pipeline' are only supported on a view");
    const view = {
      ...current,
      viewOn: viewOn === undefined ? current.viewOn : sourceOf(namespace, viewOn),
      pipeline: pipeline ?? current.pipeline,
    };
    checkGraph(catalog, view);
    storeView(catalog, write, view);
  });
}

function sourceOf({ database }: Namespace, viewOn: string): Namespace {
  if (viewOn === '') throw new ServerError('BadValue', "'viewOn' cannot be empty");
  if (viewOn.includes('$')) throw new ServerError('InvalidNamespace', `invalid name for 'viewOn': ${viewOn}`);
  return Namespace.checked(database, viewOn);
}

/** Everything that reading `view` reads directly. Throws for a pipeline that a view cannot have. */
export function sourcesOf({ viewOn, pipeline, collation }: View): Namespace[] {
  return [viewOn, ...namespacesOfView({ namespace: viewOn, pipeline, collation })];
}

interface Extent {
  readonly depth: number;
  readonly pipelineBytes: number;
}

/** Checks the views of a database as they would be with `changed`: for cycles, depth, size and collations. */
function checkGraph(catalog: Catalog, changed: View): void {
  const views = new Map(
    [...catalog.views(changed.namespace.database), changed].map((view) => [view.namespace.text, view]),
  );
  const extents = new Map<View, Extent>();

  const measure = (view: View, path: readonly View[]): Extent => {
    const known = extents.get(view);
    if (known) return known;
    if (path.includes(view)) {
      const cycle = [...path.slice(path.indexOf(view)), view].map(({ namespace }) => namespace.text);
      throw new ServerError('GraphContainsCycle', `View cycle detected: ${cycle.join(' => ')}`);
    }
    const sources = sourcesOf(view).flatMap(({ text }) => views.get(text) ?? []);
    const below = sources.map((source) => measure(source, [...path, view]));
    const extent = {
      depth: 1 + Math.max(0, ...below.map(({ depth }) => depth)),
      pipelineBytes: view.pipeline.reduce(
        (sum, stage) => sum + stage.byteLength,
        Math.max(0, ...below.map((each) => each.pipelineBytes)),
      ),
    };
    checkView(view, sources, extent);
    extents.set(view, extent);
    return extent;
  };
  for (const view of [changed, ...views.values()]) measure(view, []);
}

function checkView(view: View, sources: readonly View[], { depth, pipelineBytes }: Extent): void {
  const stranger = sources.find(({ collation }) => !isSameCollation(collation, view.collation));
  if (stranger) {
    throw new ServerError(
      'OptionNotSupportedOnView',
      `View ${view.namespace} has conflicting collation with view ${stranger.namespace}`,
    );
  }
  if (depth > limits.viewDepthMax) {
    throw new ServerError(
      'ViewDepthLimitExceeded',
      `View depth limit exceeded; maximum depth is ${limits.viewDepthMax}`,
    );
  }
  if (pipelineBytes > limits.viewPipelineBytesMax) {
    throw new ServerError(
      'ViewPipelineMaxSizeExceeded',
      `The resolved pipeline of ${view.namespace} would exceed ${limits.viewPipelineBytesMax} bytes`,
    );
  }
}
