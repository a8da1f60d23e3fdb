import type { Document } from 'mongodb';
import { withConnection } from '../connection/connect.js';
import type { ToolOptions } from '../reporter.js';
import { hostOf } from './layout.js';

/** Runs a command on one member of a local set, whatever its state. */
export function commandOn(port: number, command: Document, { signal }: ToolOptions): Promise<Document> {
  const uri = `mongodb://${hostOf(port)}/?directConnection=true&serverSelectionTimeoutMS=5000`;
  return withConnection({ uri, signal }, ({ client }) => client.db('admin').command(command));
}
