import type { Socket } from 'node:net';
import { createServer, type Server, type TLSSocket } from 'node:tls';
import type { MongoClientOptions } from 'mongodb';
import type { Log } from '../../base/log.js';
import type { SecurityOptions, TlsMode } from '../options/security-options.js';
import { type Certificates, readCertificates } from './certificates.js';
import { subjectOf } from './subject.js';

/** Takes a socket that is fit to be served, with the subject of its certificate if that was valid. */
export type Admit = (socket: Socket, subject?: string) => void;

const tlsHandshakeRecord = 0x16;
const responseToOffset = 8;

/** A request answers nothing, so it has zeros where a TLS greeting has its version and random bytes. */
function startsHandshake(bytes: Buffer): boolean {
  const answersNothing = bytes.length >= responseToOffset + 4 && bytes.readInt32LE(responseToOffset) === 0;
  return bytes[0] === tlsHandshakeRecord && !answersNothing;
}

/** Serves TLS and plain connections on one port, as the mode allows. */
export class TlsDoor {
  mode: TlsMode;
  readonly #options: SecurityOptions;
  readonly #log: Log;
  readonly #admit: Admit;
  /** It listens on nothing, and is handed the sockets that begin a handshake. */
  readonly #server: Server;
  #certificates: Certificates;

  constructor(mode: TlsMode, options: SecurityOptions, log: Log, admit: Admit) {
    this.mode = mode;
    this.#options = options;
    this.#log = log;
    this.#certificates = readCertificates(options);
    this.#admit = admit;
    // Certificates are judged after the handshake, where a missing one can be told from a bad one.
    this.#server = createServer({
      ...this.#certificates.incoming,
      requestCert: options.tlsCAFile !== undefined,
      rejectUnauthorized: false,
    })
      .on('secureConnection', (socket) => this.#checkPeer(socket))
      .on('tlsClientError', (error, socket) => this.#refuse(socket, error.message));
  }

  get memberSubject(): string {
    return this.#certificates.memberSubject;
  }

  get memberOptions(): MongoClientOptions {
    if (this.mode === 'allowTLS') return {};
    const { ca, crl, cert, key, passphrase } = this.#certificates.outgoing;
    const { tlsAllowInvalidCertificates, tlsAllowInvalidHostnames } = this.#options;
    return {
      ...Object.fromEntries(Object.entries({ ca, crl, cert, key, passphrase }).filter(([, value]) => value)),
      tls: true,
      ...(tlsAllowInvalidCertificates && { tlsAllowInvalidCertificates }),
      ...(tlsAllowInvalidHostnames && { tlsAllowInvalidHostnames }),
    };
  }

  rotate(): void {
    this.#certificates = readCertificates(this.#options);
    this.#server.setSecureContext(this.#certificates.incoming);
  }

  /** Waits for the first bytes of a paused socket, which tell whether it speaks TLS. */
  receive(socket: Socket): void {
    socket.on('error', () => {});
    socket.once('data', (bytes) => {
      socket.pause().unshift(bytes);
      if (startsHandshake(bytes)) this.#server.emit('connection', socket);
      else if (this.mode === 'requireTLS') this.#refuse(socket, 'The server allows only TLS connections');
      else this.#admit(socket);
    });
    socket.resume();
  }

  #checkPeer(socket: TLSSocket): void {
    const { tlsCAFile, tlsAllowConnectionsWithoutCertificates, tlsAllowInvalidCertificates } = this.#options;
    const certificate = socket.getPeerX509Certificate();
    const isExcused = certificate
      ? tlsAllowInvalidCertificates
      : tlsAllowConnectionsWithoutCertificates || tlsCAFile === undefined;
    if (certificate && socket.authorized) this.#admit(socket, subjectOf(certificate));
    else if (isExcused) this.#admit(socket);
    else
      this.#refuse(
        socket,
        certificate
          ? `The client's certificate is not valid: ${socket.authorizationError}`
          : 'The client showed no certificate',
      );
  }

  #refuse(socket: Socket, error: string): void {
    const attributes = { remote: socket.remoteAddress, error };
    this.#log.write({
      severity: 'I',
      component: 'network',
      id: 23255,
      context: 'listener',
      message: 'Connection refused by the TLS settings',
      attributes,
    });
    socket.destroy();
  }
}
