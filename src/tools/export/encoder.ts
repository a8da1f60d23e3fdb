import type { TranscodeWriter } from '../../engine/bson/json/transcode-writer.js';

/** Writes documents in one text format. */
export interface Encoder {
  begin(output: TranscodeWriter): void;
  document(output: TranscodeWriter, bytes: Buffer, offset: number): void;
  end(output: TranscodeWriter): void;
  /** What the user should know about the text that was written. */
  readonly warnings: readonly string[];
}
