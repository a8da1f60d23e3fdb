import { once } from 'node:events';
import { connect } from 'node:net';
import { BSON } from 'bson';
import { onTestFinished } from 'vitest';

export function int32(value: number) {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32LE(value);
  return bytes;
}

export function message(opCode: number, ...parts: Uint8Array[]) {
  const rest = Buffer.concat(parts);
  return Buffer.concat([int32(16 + rest.length), int32(1), int32(0), int32(opCode), rest]);
}

/** An OP_MSG with `body`, followed by any further raw sections. */
export function opMessage(body: Record<string, unknown>, flags = 0, ...sections: Uint8Array[]) {
  return message(
    2013,
    int32(flags),
    Buffer.of(0),
    BSON.serialize({ ...body, $db: body.$db ?? 'admin' }),
    ...sections,
  );
}

/** A bare socket to a server on loopback, for what no driver would send. */
export async function wireClient(port: number) {
  const socket = connect(port, '127.0.0.1');
  onTestFinished(() => void socket.destroy());
  socket.on('error', () => {});
  await once(socket, 'connect');
  let received = Buffer.alloc(0);
  let wake = () => {};
  socket.on('data', (chunk) => {
    received = Buffer.concat([received, chunk]);
    wake();
  });
  socket.on('close', () => wake());

  /** The next whole message, or undefined once the server has closed the connection. */
  async function next() {
    while (received.length < 4 || received.length < received.readInt32LE(0)) {
      if (socket.destroyed) return undefined;
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
    }
    const bytes = received.subarray(0, received.readInt32LE(0));
    received = received.subarray(bytes.length);
    return bytes;
  }

  async function reply() {
    const bytes = await next();
    if (!bytes) return undefined;
    const start = bytes.readInt32LE(12) === 1 ? 36 : 21;
    const body = BSON.deserialize(bytes.subarray(start, start + bytes.readInt32LE(start)));
    return { bytes, flags: bytes.readInt32LE(16), body };
  }
  return { socket, send: (bytes: Uint8Array) => void socket.write(bytes), next, reply };
}
