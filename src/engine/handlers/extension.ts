import type { Requirement } from '../auth/privilege.js';
import type { BsonDocument } from '../bson/document.js';
import type { Shape } from '../bson/shape.js';
import { type Command, type CommandTraits, defineCommand, type Reply, type Request } from './command.js';

/** What a command from outside may rely on. The rest of the server is free to change between releases. */
export interface ExtensionContext {
  readonly body: BsonDocument;
  readonly client: { readonly id: number; readonly remote: string; readonly userName: string | undefined };
  readonly operation: {
    /** Throws once the operation has been killed or is out of time. */
    checkForInterrupt(): void;
    /** Waits for `event`, unless the operation is killed or runs out of time first. */
    waitFor<Result>(event: Promise<Result>): Promise<Result>;
  };
}

export interface ExtensionDeclaration<Declared extends Shape>
  extends Pick<CommandTraits, 'name' | 'aliases' | 'help' | 'onSecondary' | 'adminOnly' | 'secretFields'> {
  /** Every field that is accepted, starting with the one that names the command. */
  readonly fields: Declared;
  /** `anyone` runs even before login. An empty list asks only for a login. */
  readonly privileges: 'anyone' | ((request: Request<Declared>) => readonly Requirement[]);
  run(request: Request<Declared>, context: ExtensionContext): Reply | Promise<Reply>;
}

/** Made by `defineExtension`, for the `commands` of `startServer`. */
export interface ExtensionCommand {
  readonly name: string;
}

export function defineExtension<const Declared extends Shape>(
  declaration: ExtensionDeclaration<Declared>,
): ExtensionCommand {
  return defineCommand(declaration);
}

export function asCommand(extension: ExtensionCommand): Command {
  if (!('parse' in extension))
    throw new TypeError(`The command ${extension.name} was not made by defineCommand`);
  return extension as Command;
}
