import { expect, test } from 'vitest';
import { Namespace } from '../../src/engine/base/namespace.js';
import { compileNamespaceFilter, compileNamespaceRenames } from '../../src/tools/namespace-patterns.js';

test.each([
  [{}, 'a.b', true],
  [{ nsInclude: ['a.*'] }, 'a.b.c', true],
  [{ nsInclude: ['a.*'] }, 'A.b', false],
  [{ nsInclude: ['a.b'] }, 'aXb.c', false],
  [{ nsInclude: ['a.b'] }, 'a.bc', false],
  [{ nsInclude: ['a.\\*'] }, 'a.b', false],
  [{ nsInclude: ['a.\\*'] }, 'a.*', true],
  [{ nsInclude: ['a.(b)+\\\\'] }, 'a.(b)+\\', true],
  [{ nsInclude: ['a.*'], nsExclude: ['*.b'] }, 'a.b', false],
])('%j on %s is %s', (options, name, expected) => {
  expect(compileNamespaceFilter(options)(Namespace.parse(name))).toBe(expected);
});

test.each([
  [['a.*'], ['b.*'], 'a.x.y', 'b.x.y'],
  [['a.*'], ['b.*'], 'c.x', 'c.x'],
  [['*.*'], ['*_old.*'], 'a.x.y', 'a_old.x.y'],
  [['$db$.$tenant$_$kind$'], ['$tenant$.$db$_$kind$'], 'shop.acme_orders_2', 'acme.shop_orders_2'],
  [['a.*', 'a.x'], ['b.*', 'c.x'], 'a.x', 'c.x'],
  [['$db$.*'], ['$db$.star'], 'a.x', 'a.x'],
])('%j to %j renames %s to %s', (from, to, name, expected) => {
  expect(compileNamespaceRenames(from, to)(Namespace.parse(name)).text).toBe(expected);
});

test.each([
  [['a.*'], [], /same number of times/],
  [['a.*'], ['b.c'], /same number of asterisks/],
  [['$a$.$a$'], ['$a$.x'], /repeats a variable/],
  [['$a$.x'], ['$b$.x'], /uses \$b\$/],
  [['a.$x'], ['b.x'], /stray \$/],
])('refuses %j to %j', (from, to, message) => {
  expect(() => compileNamespaceRenames(from, to)).toThrow(message);
});
