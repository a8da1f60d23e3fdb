import { ServerError } from '../../base/errors.js';

function checkName(name: string, firstCharacter: RegExp): void {
  if (name === '') throw new ServerError('FailedToParse', 'empty variable names are not allowed');
  if (!firstCharacter.test(name)) {
    throw new ServerError('FailedToParse', `'${name}' starts with an invalid character for a variable name`);
  }
  const invalid = /[^\w\P{ASCII}]/u.exec(name);
  if (invalid) {
    throw new ServerError(
      'FailedToParse',
      `'${name}' contains an invalid character for a variable name: '${invalid[0]}'`,
    );
  }
}

/** A name that a user binds. Capitals are kept for system variables, of which only CURRENT can be rebound. */
export function checkVariableDefinition(name: string): void {
  if (name !== 'CURRENT') checkName(name, /^[a-z\P{ASCII}]/u);
}

export function checkVariableReference(name: string): void {
  checkName(name, /^[a-zA-Z\P{ASCII}]/u);
}
