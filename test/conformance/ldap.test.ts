import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { Binary } from 'mongodb';
import { expect, test } from 'vitest';
import { exportData, type ServerOptions } from '../../src/index.js';
import { useCertificates } from '../engine/auth/certificates.js';
import { outcome, securedServer } from '../engine/auth/secured-server.js';
import { spawnProgram } from '../support/cli.js';
import { temporaryDirectory } from '../support/temporary-directory.js';

const files = useCertificates();
const people = ['ann', 'bob', 'lee, jo'];

async function freeAddress() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return `127.0.0.1:${port}`;
}

/** Debian's slapd, on loopback and with a scratch configuration. Each person's password is `of NAME`. */
async function startDirectory() {
  const directory = temporaryDirectory();
  const configuration = join(directory, 'slapd.conf');
  writeFileSync(
    configuration,
    `include /etc/ldap/schema/core.schema
modulepath /usr/lib/ldap
moduleload back_mdb
allow bind_anon_dn
TLSCertificateFile ${files.server}
TLSCertificateKeyFile ${files.server}.key
database mdb
suffix "o=example"
directory ${directory}
access to * by users read by anonymous auth
`,
  );
  const entries = people.map(
    (name) =>
      `dn: cn=${name.replace(',', '\\,')},o=example\nobjectClass: person\ncn: ${name}\nsn: ${name}\nuserPassword: of ${name}\n`,
  );
  execFileSync('/usr/sbin/slapadd', ['-f', configuration], {
    input: ['dn: o=example\nobjectClass: organization\no: example\n', ...entries].join('\n'),
  });
  const [plain, secure] = [await freeAddress(), await freeAddress()];
  const slapd = spawnProgram('/usr/sbin/slapd', [
    '-f',
    configuration,
    '-d',
    'none',
    '-h',
    `ldap://${plain} ldaps://${secure}`,
  ]);
  await slapd.printed(/slapd starting/);
  return { plain, secure, slapd };
}

/** `bob` is in the directory, but is not a user of the server. */
async function serverUsing(options: ServerOptions) {
  const { uri, root, open } = await securedServer(options);
  for (const name of ['ann', 'lee, jo', 'a*'])
    await root.db('$external').command({ createUser: name, roles: [{ role: 'read', db: 'shop' }] });
  const logIn = async (name: string, password: string) => {
    const payload = new Binary(Buffer.from(`\0${name}\0${password}`));
    return outcome((await open()).db('$external').command({ saslStart: 1, mechanism: 'PLAIN', payload }));
  };
  return { uri, root, logIn };
}

const bySubstitution = '[{ match: "(.+)", substitution: "cn={0},o=example" }]';
const byQuery = {
  ldapUserToDNMapping: '[{ match: "(.+)", ldapQuery: "o=example??one?(sn={0})" }]',
  ldapQueryUser: 'cn=bob,o=example',
  ldapQueryPassword: 'of bob',
};

test.each([{ ldapUserToDNMapping: bySubstitution }, byQuery])(
  'checks passwords against LDAP with $ldapUserToDNMapping',
  async (mapping) => {
    const { plain } = await startDirectory();
    const { logIn } = await serverUsing({ ldapServers: [plain], ldapTransportSecurity: 'none', ...mapping });
    expect([await logIn('ann', 'of ann'), await logIn('lee, jo', 'of lee, jo')]).toEqual(['ok', 'ok']);
    for (const [name, password] of [
      ['ann', 'wrong'],
      ['ann', ''],
      ['bob', 'of bob'],
      ['a*', 'of ann'],
    ]) {
      expect(await logIn(name, password), `${name} with "${password}"`).toBe('AuthenticationFailed');
    }
  },
);

test('uses TLS by default, trusts only the named authority, and passes over a server that is down', async () => {
  const [down, up] = [await startDirectory(), await startDirectory()];
  down.slapd.child.kill();
  await down.slapd.finished;
  const options = { ldapServers: [down.secure, up.secure], ldapUserToDNMapping: bySubstitution };
  expect(await (await serverUsing(options)).logIn('ann', 'of ann')).toBe('AuthenticationFailed');

  const { uri, root } = await serverUsing({ ...options, ldapCAFile: files.ca });
  await root.db('shop').collection('c').insertOne({});
  const login = { uri, username: 'ann', password: 'of ann', authenticationMechanism: 'PLAIN' };
  expect(
    await exportData({ ...login, db: 'shop', collection: 'c', output: join(temporaryDirectory(), 'c.json') }),
  ).toMatchObject({ exported: 1 });
});
