import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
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

  it("compile under strict, and the README's and the guides' in both of Nest's templates", () => {
    write('commonjs', pages);
    write('module', ['README.md', ...guides]);
    const config = {
      extends: join(root, 'tsconfig.json'),
      // A Nest application's settings, which are `strict` at most.
      compilerOptions: {
        module: 'nodenext',
        moduleResolution: 'nodenext',
        declaration: true,
        noImplicitOverride: false,
      },
      include: ['commonjs', 'module'],
      exclude: [],
    };
    fs.writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(config));
    const { status, stdout } = spawnSync(
      process.execPath,
      [require.resolve('typescript/bin/tsc')],
      {
        cwd: folder,
        encoding: 'utf8',
      },
    );
    expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
    expect(pages.flatMap(filesOf).length).toBeGreaterThan(pages.length);
  });
});
