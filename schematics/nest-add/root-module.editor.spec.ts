import ts from 'typescript';
import { findNodes } from '../utils/syntax';
import { withModules } from './root-module.editor';

const HEADER = "import { Module } from '@nestjs/common';\n";
const IMPORT = "import { X } from 'x';\n";

function edit(source: string) {
  const file = ts.createSourceFile('app.module.ts', source, ts.ScriptTarget.Latest, true);
  const [metadata] = findNodes(file, ts.isObjectLiteralExpression);
  return withModules(metadata!, [{ className: 'X', from: 'x', options: '' }]);
}

const decorated = (metadata: string) => `@Module(${metadata})\nclass A {}`;

describe('withModules', () => {
  it.each([
    ['{}', '{imports: [X.forRoot()]}'],
    ['{ providers: [P] }', '{ providers: [P], imports: [X.forRoot()] }'],
    ['{\n  providers: [P],\n}', '{\n  providers: [P],\n  imports: [X.forRoot()],\n}'],
    ['{ imports: [] }', '{ imports: [X.forRoot()] }'],
    ["{ 'imports': [B] }", "{ 'imports': [B, X.forRoot()] }"],
    ['{ imports: [B,] }', '{ imports: [B, X.forRoot(),] }'],
    ['{ imports: [\n\tB // why\n] }', '{ imports: [\n\tB, // why\n\tX.forRoot()\n] }'],
    ['{ imports: [\n  B, // why\n] }', '{ imports: [\n  B, // why\n  X.forRoot(),\n] }'],
    ['{ imports: [B // why\n] }', '{ imports: [B, X.forRoot() // why\n] }'],
    ['{ imports: [C.of({ imports: [] })] }', '{ imports: [C.of({ imports: [] }), X.forRoot()] }'],
    ['{ imports }', '{ imports: [...imports, X.forRoot()] }'],
    ['{ imports: a ? b : c }', '{ imports: [...a ? b : c, X.forRoot()] }'],
    ['{ ...base, imports: [] }', '{ ...base, imports: [X.forRoot()] }'],
  ])('adds to %j', (before, after) => {
    expect(edit(HEADER + decorated(before))).toBe(HEADER + IMPORT + decorated(after));
  });

  it.each(['{ ...base }', '{...base}', '{ imports: [], ...base }'])('declines %j', (metadata) => {
    expect(edit(HEADER + decorated(metadata))).toBeNull();
  });

  it('does not import a name twice', () => {
    expect(edit(IMPORT + decorated('{ imports: [X] }'))).toBe(
      IMPORT + decorated('{ imports: [X, X.forRoot()] }'),
    );
  });

  it('keeps a byte order mark and Windows line endings', () => {
    const windows = (text: string) => `\uFEFF${text.replaceAll('\n', '\r\n')}`;
    expect(edit(windows(HEADER + decorated('{ imports: [\n  B,\n] }')))).toBe(
      windows(HEADER + IMPORT + decorated('{ imports: [\n  B,\n  X.forRoot(),\n] }')),
    );
  });
});
