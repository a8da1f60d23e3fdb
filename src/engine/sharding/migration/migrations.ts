import type { ServerError } from '../../base/errors.js';
import type { Shard } from '../member/shard.js';
import { CleanUp } from './clean-up.js';
import { Donor } from './donor.js';
import { fenceMigration } from './migration-record.js';
import { Recipient } from './recipient.js';
import { Tenure } from './tenure.js';

/** What a shard's primary does for migrations in one term. It starts by ending those of the terms before. */
export class Migrations {
  readonly donor: Donor;
  readonly recipient: Recipient;
  readonly cleanUp: CleanUp;
  /** Until then an earlier primary's commit could still land, so no router's command may be let in. */
  readonly recovered: Promise<void>;
  isRecovered = false;
  readonly #tenure: Tenure;

  constructor(readonly shard: Shard) {
    this.#tenure = new Tenure(shard);
    this.cleanUp = new CleanUp(this.#tenure);
    this.donor = new Donor(this.#tenure, this.cleanUp);
    this.recipient = new Recipient(this.#tenure, this.cleanUp);
    this.recovered = this.#tenure.persist(async (operation) => {
      await operation.waitFor(fenceMigration(shard.catalog, shard.name));
      shard.catalog.forget();
      for (const task of this.cleanUp.tasks()) void this.cleanUp.settle(task);
      this.isRecovered = true;
    });
    this.recovered.catch(() => {});
  }

  end(reason: ServerError): Promise<void> {
    const ending = this.#tenure.end(reason);
    this.recipient.close();
    return ending;
  }
}
