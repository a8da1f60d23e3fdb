import { OperatorError } from '../../engine/base/exit-codes.js';

/** A dump that is cut short, altered or not a dump at all. `verify` collects these; other tools stop. */
export class DamagedDumpError extends OperatorError {
  override readonly name: string = 'DamagedDumpError';

  constructor(origin: string, problem: string, cause?: unknown) {
    super('failed', `${origin} ${problem}`, { cause });
  }
}
