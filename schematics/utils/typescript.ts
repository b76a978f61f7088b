import { createRequire } from 'node:module';
import type TS from 'typescript';

const own = createRequire(__filename);

/** Where to look, in order. TypeScript 7 has no compiler API, but Nest's CLI brings its own compiler. */
const SOURCES = [
  (): unknown => own('typescript'),
  (): unknown => own('@typescript/typescript6'),
  (): unknown => createRequire(own.resolve('@nestjs/cli/package.json'))('typescript'),
  // The program that runs the schematic, which may be installed elsewhere.
  (): unknown => require.main?.require('typescript'),
];

function findCompiler(): typeof TS {
  for (const load of SOURCES) {
    try {
      const found = load() as Partial<typeof TS> | undefined;
      if (found?.createSourceFile) return found as typeof TS;
    } catch {
      // It is not installed there.
    }
  }
  throw new Error(
    'nestjs-cashflow reads your code with TypeScript 5 or 6, and found neither. TypeScript 7 cannot do that, but can stay. Run: npm install --save-dev @typescript/typescript6',
  );
}

export const ts = findCompiler();
