/** Resolves when `text` has been taken, and rejects when stdout has been closed, as by `head`. */
export function writeOut(text: string): Promise<void> {
  return new Promise((resolve, reject) =>
    process.stdout.write(text, (error) => (error ? reject(error) : resolve())),
  );
}
