// @sandbox: it mocks a module, which has to happen before the imports.
const mockRequired = jest.fn();
jest.mock('@opentelemetry/api', () => {
  mockRequired();
  throw Object.assign(new Error('Cannot find module'), { code: 'MODULE_NOT_FOUND' });
});

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { sqlite } from '../support/engines';
import { newOwner } from '../support/ledger';
import { withLedger } from '../support/suite-ledger';

describe('without @opentelemetry/api', () => {
  it('the ledger works, and looks for the package once, at its boot', async () => {
    expect(mockRequired).not.toHaveBeenCalled();
    await withLedger(sqlite, { cashflow: { events: { outbox: true } } }, async ({ credits }) => {
      const owner = newOwner();
      await credits.add(owner, 5);
      expect(await credits.history(owner)).toMatchObject([{ runningBalance: 5 }]);
    });
    expect(mockRequired).toHaveBeenCalledTimes(1);
  });

  it('no declaration needs its types', () => {
    const lib = join(__dirname, '..', '..', 'lib');
    const sources = readdirSync(lib, { recursive: true, encoding: 'utf8' })
      .filter((name) => /\.m?ts$/.test(name))
      .map((name) => readFileSync(join(lib, name), 'utf8'))
      .filter((source) => source.includes('@opentelemetry'));
    expect(sources).not.toEqual([]);
    for (const source of sources) {
      const { outputText } = ts.transpileDeclaration(source, {
        compilerOptions: { stripInternal: true },
      });
      expect(outputText).not.toContain('@opentelemetry');
    }
  });
});
