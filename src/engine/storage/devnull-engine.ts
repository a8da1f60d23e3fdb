import { InMemoryEngine } from './in-memory-engine.js';
import type { Commit } from './versions/history.js';
import { catalogTableId } from './versions/table.js';
import type { Write } from './versions/unit.js';

/** Remembers which collections exist and forgets every document, to measure what lies above storage. */
export class DevnullEngine extends InMemoryEngine {
  override readonly name = 'devnull';

  protected override accept(commit: Commit, writes: readonly Write[]): readonly Write[] {
    const kept: Write[] = [];
    for (const write of writes.toReversed()) {
      if (write.kind === 'entry' && write.table.id !== catalogTableId) write.layer.undo(write.entry);
      else kept.push(write);
    }
    return super.accept(commit, kept.reverse());
  }
}
