import * as fs from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { filesOf, guides, pages, root } from './pages';
import { makeProject } from './run-page';

describe("the manual's examples", () => {
  const folder = makeProject();
  afterAll(() => fs.rmSync(folder, { recursive: true, force: true }));

  function write(type: 'commonjs' | 'module', chosen: string[]) {
    for (const page of chosen) {
      fs.mkdirSync(join(folder, type, page), { recursive: true });
      for (const { name, code } of filesOf(page))
        fs.writeFileSync(join(folder, type, page, name), code);
    }
    fs.writeFileSync(join(folder, type, 'package.json'), JSON.stringify({ type }));
  }

  /** Checks only the pages' files, since the library's own source needs `strict`. */
  function errorsOf(include: string[], settings: object) {
    const config = {
      extends: join(root, 'tsconfig.json'),
      compilerOptions: {
        module: 'nodenext',
        moduleResolution: 'nodenext',
        declaration: true,
        noImplicitOverride: false,
        ...settings,
      },
      include,
      exclude: [],
    };
    const { fileNames, options, errors } = ts.parseJsonConfigFileContent(config, ts.sys, folder);
    const host = ts.createCompilerHost(options);
    host.getCurrentDirectory = () => folder;
    const program = ts.createProgram(fileNames, options, host);
    const found = fileNames.flatMap((name) =>
      ts.getPreEmitDiagnostics(program, program.getSourceFile(name)),
    );
    return ts.formatDiagnostics([...errors, ...found], host);
  }

  const applications = ['README.md', ...guides];
  beforeAll(() => {
    write('commonjs', pages);
    write('module', applications);
  });

  it("compile under strict, and the README's and the guides' in both of Nest's templates", () => {
    expect(errorsOf(['commonjs', 'module'], {})).toBe('');
    expect(pages.flatMap(filesOf).length).toBeGreaterThan(pages.length);
  });

  // Without noImplicitAny, an empty list is a never[], so `strict` alone proves too little.
  it('of the README and the guides compile with the looser settings of `nest new` 11', () => {
    const include = applications.map((page) => `commonjs/${page}/*.ts`);
    const settings = { strict: false, strictNullChecks: true, noUncheckedIndexedAccess: false };
    expect(errorsOf(include, settings)).toBe('');
  });
});
