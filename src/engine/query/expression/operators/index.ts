import type { Operator } from '../operand.js';
import { arithmeticOperators } from './arithmetic.js';
import { environmentOperators } from './environment.js';
import { logicOperators } from './logic.js';

export const operators: ReadonlyMap<string, Operator> = new Map(
  Object.entries({ ...arithmeticOperators, ...environmentOperators, ...logicOperators }),
);
