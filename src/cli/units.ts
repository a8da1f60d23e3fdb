/** Three significant digits and a suffix, as in `1.50G`. */
export function formatScaled(value: number, base: number, suffixes: readonly string[]): string {
  let scaled = value;
  let step = 0;
  for (; scaled >= 999.5 && step < suffixes.length - 1; step++) scaled /= base;
  const decimals = step === 0 || scaled >= 99.95 ? 0 : scaled >= 9.995 ? 1 : 2;
  return `${scaled.toFixed(decimals)}${suffixes[step]}`;
}

export function formatBytes(bytes: number): string {
  return formatScaled(bytes, 1024, [' B', ' KiB', ' MiB', ' GiB', ' TiB']);
}

export function formatDuration(seconds: number): string {
  const whole = Math.round(seconds);
  if (whole < 60) return `${whole}s`;
  if (whole < 3600) return `${Math.floor(whole / 60)}m ${whole % 60}s`;
  if (whole < 86_400) return `${Math.floor(whole / 3600)}h ${Math.floor(whole / 60) % 60}m`;
  return `${Math.floor(whole / 86_400)}d ${Math.floor(whole / 3600) % 24}h`;
}
