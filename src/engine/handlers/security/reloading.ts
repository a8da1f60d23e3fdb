import { onCluster } from '../../auth/privilege.js';
import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';

export const invalidateUserCache = defineCommand({
  name: 'invalidateUserCache',
  help: "Has every connection read its user's roles again.",
  fields: { invalidateUserCache: field.any },
  privileges: () => [onCluster('invalidateUserCache')],
  onSecondary: 'always',
  adminOnly: true,
  run(_request, { server }) {
    server.access.accounts.invalidate();
    return {};
  },
});

export const rotateCertificates = defineCommand({
  name: 'rotateCertificates',
  help: 'Reads the TLS certificates and the revocation list again. Open connections go on as they are.',
  fields: { rotateCertificates: field.any, message: field.optional(field.string) },
  privileges: () => [onCluster('rotateCertificates')],
  onSecondary: 'always',
  adminOnly: true,
  run({ message }, { server }) {
    server.access.rotateCertificates();
    server.log.write({
      severity: 'I',
      component: 'network',
      id: 4988500,
      message: 'Certificate rotation completed successfully',
      attributes: { message },
    });
    return {};
  },
});
