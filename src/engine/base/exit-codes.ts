export const exitCodes = {
  complete: 0,
  failed: 1,
  usage: 2,
  /** Some documents or indexes were rejected, or a repair lost data. */
  partial: 3,
  /** `check` or `verify` found damage or a mismatch. */
  damaged: 4,
  portInUse: 48,
  dataDirectoryUnusable: 100,
  interrupted: 130,
} as const;

export type FailureKind = Exclude<keyof typeof exitCodes, 'complete'>;

interface OperatorErrorOptions extends ErrorOptions {
  /** MongoDB's number for the same failure, where it has one. */
  readonly code?: number;
}

/** A failure told to the person who runs a command. Its message names the cause and the next step. */
export class OperatorError extends Error {
  override readonly name: string = 'OperatorError';
  readonly kind: FailureKind;
  readonly code: number | undefined;

  constructor(kind: FailureKind, message: string, options: OperatorErrorOptions = {}) {
    super(message, options);
    this.kind = kind;
    this.code = options.code;
  }

  get exitCode(): number {
    return exitCodes[this.kind];
  }
}
