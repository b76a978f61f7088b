import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import ts from 'typescript';

const root = join(__dirname, '..', '..');
const pages = [
  'README.md',
  'CONTRIBUTING.md',
  ...fs
    .readdirSync(join(root, 'docs'))
    .flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
];
const textOf = (page: string) => fs.readFileSync(join(root, page), 'utf8');

/** Boots the README's application, and prints the answers to the requests that it is given. */
const README_DRIVER = `
  const { NestFactory } = require('@nestjs/core');
  const { AppModule } = require('./README/app.module.js');
  (async () => {
    const app = await NestFactory.create(AppModule, { logger: false, abortOnError: false });
    await app.listen(0, '127.0.0.1');
    const answers = [];
    for (const [method, path] of JSON.parse(process.argv[2])) {
      const response = await fetch((await app.getUrl()) + path, { method });
      answers.push({ status: response.status, body: await response.json() });
    }
    console.log(JSON.stringify(answers));
    await app.close();
  })();`;

describe('the manual', () => {
  let folder: string;
  let examples = 0;
  const run = (...args: string[]) =>
    spawnSync(process.execPath, args, { cwd: folder, encoding: 'utf8' });

  // Each block becomes a module. One that starts with a file name can be imported by its page's others.
  beforeAll(() => {
    folder = fs.mkdtempSync(join(tmpdir(), 'cashflow-docs-'));
    fs.symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'), 'junction');
    for (const page of pages) {
      const pageFolder = join(folder, basename(page, '.md'));
      fs.mkdirSync(pageFolder);
      for (const [, code = ''] of textOf(page).matchAll(
        /^ *```(?:ts|typescript)\n(.*?)^ *```/gms,
      )) {
        const name = /^\/\/ (?:\S*\/)?([\w.-]+\.ts)\n/.exec(code)?.[1] ?? `example-${examples}.ts`;
        fs.writeFileSync(join(pageFolder, name), `${code}export {};\n`);
        examples += 1;
      }
    }
  });
  afterAll(() => fs.rmSync(folder, { recursive: true, force: true }));

  it('has examples that compile under strict', () => {
    const config = {
      extends: join(root, 'tsconfig.json'),
      // The examples are for a Nest application's settings, which are `strict` at most.
      compilerOptions: { noImplicitOverride: false },
      include: ['*/*.ts'],
      exclude: ['node_modules'],
    };
    fs.writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(config));
    const { status, stdout } = run(require.resolve('typescript/bin/tsc'));
    expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
    expect(examples).toBeGreaterThan(pages.length);
  });

  it.each(['commonjs', 'module'])("has a README that compiles in Nest's %s template", (type) => {
    fs.cpSync(join(folder, 'README'), join(folder, 'templates', type), { recursive: true });
    fs.writeFileSync(join(folder, 'templates', type, 'package.json'), JSON.stringify({ type }));
    const config = {
      extends: join(root, 'tsconfig.json'),
      compilerOptions: {
        module: 'nodenext',
        moduleResolution: 'nodenext',
        isolatedModules: true,
        paths: { 'nestjs-cashflow': [join(root, 'lib/index.ts')] },
      },
      include: ['*.ts'],
      exclude: [],
    };
    fs.writeFileSync(join(folder, 'templates', type, 'tsconfig.json'), JSON.stringify(config));
    const { status, stdout } = run(
      require.resolve('typescript/bin/tsc'),
      '-p',
      `templates/${type}`,
    );
    expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
  });

  it("gives the README's answers when the README's application is run", () => {
    const rows = [
      ...textOf('README.md').matchAll(/^\| `(POST|GET) (\S+)` +\| (\d+) +\| `(.+?)`/gm),
    ];
    // Its imports end in .js, so it has to be emitted.
    const compilerOptions = {
      experimentalDecorators: true,
      emitDecoratorMetadata: true,
      module: ts.ModuleKind.CommonJS,
      target: ts.ScriptTarget.ES2022,
    };
    for (const name of fs.readdirSync(join(folder, 'README'))) {
      const path = join(folder, 'README', name);
      const { outputText } = ts.transpileModule(fs.readFileSync(path, 'utf8'), { compilerOptions });
      fs.writeFileSync(path.replace(/ts$/, 'js'), outputText);
    }
    fs.writeFileSync(join(folder, 'driver.js'), README_DRIVER);
    const requests = JSON.stringify(rows.map(([, method, path]) => [method, path]));
    const { stdout, stderr } = run(
      '-r',
      join(root, 'test/support/register.js'),
      'driver.js',
      requests,
    );

    expect(stderr).toBe('');
    expect(rows).toHaveLength(4);
    expect(JSON.parse(stdout)).toMatchObject(
      rows.map(([, , , status, body = '']) => ({ status: Number(status), body: JSON.parse(body) })),
    );
  });

  it.each(pages)('has no broken link in %s', (page) => {
    const links = [...textOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)];
    const broken = links.filter(([, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      if (!fs.existsSync(join(root, target))) return true;
      if (!anchor) return false;
      const headings =
        textOf(target)
          .toLowerCase()
          .match(/(?<=^#+ ).*/gm) ?? [];
      return !headings.some((it) => it.replace(/[^\w -]/g, '').replaceAll(' ', '-') === anchor);
    });
    expect(broken.map(([link]) => link)).toEqual([]);
  });
});
