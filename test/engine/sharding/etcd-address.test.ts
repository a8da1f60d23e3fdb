import { expect, it } from 'vitest';
import { parseEtcdAddress } from '../../../src/engine/sharding/catalog/etcd-address.js';

it('reads hosts, a prefix, a login and TLS files', () => {
  expect(parseEtcdAddress('etcd://a:1')).toMatchObject({
    hosts: ['a:1'],
    keyPrefix: '/mongod-ts/',
    tls: false,
  });
  expect(parseEtcdAddress('etcd://me:p%40ss@a:1,[::1]:2/shop/?tlsCAFile=/ca.pem')).toMatchObject({
    hosts: ['a:1', '[::1]:2'],
    keyPrefix: '/shop/',
    username: 'me',
    password: 'p@ss',
    tls: true,
    tlsCAFile: '/ca.pem',
  });
});

it.each([
  ['etcd://', /has the form/],
  ['etcd://me:secret@a', /needs a port/],
  ['etcd://me:secret@a:1?ssl=true', /no option ssl/],
  ['etcd://me:secret@a:1?tls=false&tlsCAFile=x', /tls=true/],
  ['etcd://me:secret@a:1?passwordFile=x', /either a password or/],
  ['etcd://me@a:1', /either a password or/],
  ['etcd://me:secret%@a:1', /%25/],
])('refuses %s without repeating it', (address, problem) => {
  expect(() => parseEtcdAddress(address)).toThrow(problem);
  expect(() => parseEtcdAddress(address)).not.toThrow(/secret/);
});
