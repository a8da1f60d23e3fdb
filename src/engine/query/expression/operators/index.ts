import type { Operator } from '../operand.js';
import { accumulationOperators } from './accumulations.js';
import { arithmeticOperators } from './arithmetic.js';
import { arrayOperators } from './arrays.js';
import { datePartOperators } from './date-parts.js';
import { dateUnitOperators } from './date-units.js';
import { environmentOperators } from './environment.js';
import { iterationOperators } from './iteration.js';
import { logicOperators } from './logic.js';
import { mathematicsOperators } from './mathematics.js';
import { objectOperators } from './objects.js';
import { patternOperators } from './patterns.js';
import { setOperators } from './sets.js';
import { stringOperators } from './strings.js';
import { substringOperators } from './substrings.js';
import { typeOperators } from './types.js';

export const operators: ReadonlyMap<string, Operator> = new Map(
  Object.entries({
    ...accumulationOperators,
    ...arithmeticOperators,
    ...arrayOperators,
    ...datePartOperators,
    ...dateUnitOperators,
    ...environmentOperators,
    ...iterationOperators,
    ...logicOperators,
    ...mathematicsOperators,
    ...objectOperators,
    ...patternOperators,
    ...setOperators,
    ...stringOperators,
    ...substringOperators,
    ...typeOperators,
  }),
);
