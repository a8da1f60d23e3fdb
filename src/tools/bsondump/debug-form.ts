import type { ByteWriter } from '../../engine/bson/byte-writer.js';
import { firstElementOffset, readInt32, skipValue, valueOffset } from '../../engine/bson/element.js';
import { BsonType } from '../../engine/bson/types.js';

/** Appends the outline of the document at `offset`: each element's name, type and size. */
export function writeDebugForm(output: ByteWriter, bytes: Buffer, offset: number, indent = ''): void {
  output.text(`${indent}--- new object ---\n${indent}\tsize : ${readInt32(bytes, offset)}\n`);
  for (let element = offset + firstElementOffset; bytes[element]; ) {
    const type = bytes[element];
    const value = valueOffset(bytes, element);
    const next = skipValue(bytes, type, value);
    output.text(`${indent}\t\t`);
    output.copy(bytes, element + 1, value - 1);
    output.text(
      `\n${indent}\t\t\ttype: ${String(bytes.readInt8(element)).padStart(4)} size: ${next - element}\n`,
    );
    if (type === BsonType.object || type === BsonType.array)
      writeDebugForm(output, bytes, value, `${indent}\t\t\t`);
    element = next;
  }
}
