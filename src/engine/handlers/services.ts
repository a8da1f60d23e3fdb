import type { Log } from '../base/log.js';
import type { DataServices } from '../execution/data-services.js';

/** The parts of one running server that commands may use. */
export interface ServerServices {
  readonly log: Log;
  readonly data: DataServices;
}
