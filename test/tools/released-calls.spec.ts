import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';

const CALLS = `
  declare const balances: BalanceService;
  const drop = balances.dropBatch.bind(balances);
  const counts: Promise<number[]> = Promise.all(['a', 'b'].map(drop));
  Array.from(new Set(['a']), drop);
  const rules: ClassDecorator[] = ['payment', 'deposit'].map(LimitedBy);
  const double: Pick<BalanceService, 'dropBatch'> = { dropBatch: async (id) => id.length };
  // @ts-expect-error A batch is dropped whole, so an amount is a mistake.
  balances.dropBatch('a', 500);
`;

/** The errors in the calls alone. The report's imports are left unresolved, which keeps this quick. */
function errorsAgainst(folder: string) {
  const report = readFileSync(join(__dirname, '../..', folder, 'nestjs-cashflow.api.md'), 'utf8');
  const text = CALLS + /^```ts$(.*)^```/ms.exec(report)![1];
  const file = ts.createSourceFile('calls.ts', text, ts.ScriptTarget.Latest);
  const options = { strict: true, noResolve: true, lib: ['lib.es2022.d.ts'], types: [] };
  const host = ts.createCompilerHost(options);
  const program = ts.createProgram([file.fileName], options, {
    ...host,
    getSourceFile: (path, version) =>
      path === file.fileName ? file : host.getSourceFile(path, version),
  });
  return program
    .getSemanticDiagnostics(file)
    .filter(({ start }) => start! < CALLS.length)
    .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'));
}

it.each(['api/released', 'api'])(
  'functions are passed as callbacks under the types of %s',
  (folder) => {
    expect(errorsAgainst(folder)).toEqual([]);
  },
);
