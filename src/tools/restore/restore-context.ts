import { OperatorError } from '../../engine/base/exit-codes.js';
import type { BsonDocument } from '../../engine/bson/document.js';
import type { Fields } from '../../engine/bson/writer.js';
import { documentIn, type ServerCatalog } from '../dump-format/server-catalog.js';
import type { Reporter } from '../reporter.js';
import type { RestoreOptions } from './restore-options.js';
import type { ResumeLog } from './resume-log.js';

/** What every stage of one restore works with. */
export interface RestoreContext {
  readonly catalog: ServerCatalog;
  readonly options: RestoreOptions;
  readonly reporter: Reporter;
  readonly writeConcern: Fields;
  readonly resumeLog: ResumeLog;
}

/** A command whose write concern was not met still answers with `ok`. */
export async function confirm(reply: Promise<BsonDocument>): Promise<void> {
  const problem = documentIn(await reply, 'writeConcernError').get('errmsg');
  if (problem) throw new OperatorError('failed', `The write concern was not met: ${problem}`);
}
