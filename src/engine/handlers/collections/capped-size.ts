import type { Value } from '../../bson/document.js';
import { isNumeric } from '../../bson/numbers.js';
import { field } from '../../bson/shape.js';
import { cappedSizeField, invalidOptions } from '../../execution/ddl/option-fields.js';

/** The conversion commands have one error for a size that is missing, mistyped or not positive. */
export function cappedSizeOf(size: Value | undefined): number {
  if (isNumeric(size) && field.integer().read(size, 'size') > 0) return cappedSizeField.read(size, 'size');
  throw invalidOptions("'size' must be a positive number of bytes");
}
