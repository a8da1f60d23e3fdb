/** A number with its noun, such as `1 entry` or `1,500 entries`. */
export function counted(count: number, singular: string, plural = `${singular}s`): string {
  // Intl would do this too, but takes 20 ms to load.
  return `${String(count).replace(/\B(?=(\d{3})+$)/g, ',')} ${count === 1 ? singular : plural}`;
}
