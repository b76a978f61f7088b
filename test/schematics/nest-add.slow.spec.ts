import { type App, useStockApps } from './support/app';
import { converse, DOWN, ENTER, hasTerminal } from './support/terminal';

const MODULE = 'src/app.module.ts';

const moduleWith = (header: string, imports: string, name = 'AppModule') => `\
import { Module } from '@nestjs/common';
${header}

@Module({ imports: [${imports}] })
export class ${name} {}
`;

const databaseModule = (options = '') =>
  moduleWith(
    "import { TypeOrmModule as Orm } from '@nestjs/typeorm';",
    `Orm.forRootAsync({ ${options}useFactory: () => ({ type: 'postgres' }) })`,
    'DatabaseModule',
  );

describe('nest add nestjs-cashflow', () => {
  const newApp = useStockApps();
  let app: App;

  const depend = (more: object) =>
    app.merge('package.json', {
      dependencies: { ...app.json('package.json').dependencies, ...more },
    });

  beforeEach(() => {
    app = newApp();
  });

  it('sets a stock application up on SQLite, once', () => {
    app.write('.gitignore', '/dist');
    expect(app.add()).toContain('run npm install');

    expect(app.read(MODULE)).toBe(`import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { EventEmitterModule } from '@nestjs/event-emitter';
import { CashflowModule } from 'nestjs-cashflow';
import { AppController } from './app.controller';
import { AppService } from './app.service';

@Module({
  imports: [
    TypeOrmModule.forRoot({
      type: 'better-sqlite3',
      database: 'cashflow.sqlite',
      autoLoadEntities: true,
    }),
    EventEmitterModule.forRoot(),
    CashflowModule.forRoot(),
  ],
  controllers: [AppController],
  providers: [AppService],
})
export class AppModule {}
`);
    expect(app.json('nest-cli.json').collection).toBe('nestjs-cashflow/schematics');
    expect(app.read('.gitignore')).toBe('/dist\ncashflow.sqlite*\n');
    expect(app.json('package.json').dependencies).toMatchObject({
      '@nestjs/event-emitter': '^3.0.1',
      '@nestjs/typeorm': '^11.0.3',
      'better-sqlite3': '^12.0.0',
      'class-transformer': '^0.5.1',
      'class-validator': '^0.15.1',
      typeorm: '^1.1.0',
    });

    const afterFirstRun = app.files();
    expect(app.add()).toContain('Nothing to be done');
    expect(app.files()).toEqual(afterFirstRun);
  });

  it("leaves Nest's own generators working", () => {
    app.add();
    app.nest('g', 'service', 'orders');
    app.nest('g', 'co', 'orders');
    expect(app.read(MODULE)).toContain('providers: [AppService, OrdersService]');
    expect(app.read(MODULE)).toContain('controllers: [AppController, OrdersController]');
  });

  it('changes nothing with --dry-run', () => {
    const before = app.files();
    expect(app.add('--dry-run')).toContain(`UPDATE ${MODULE}`);
    expect(app.files()).toEqual(before);
  });

  it('keeps another custom collection, and names a command that works beside it', () => {
    app.write('node_modules/own/package.json', '{ "schematics": "./collection.json" }');
    app.write('node_modules/own/collection.json', '{ "schematics": {} }');
    app.merge('nest-cli.json', { collection: 'own' });

    const [, command] = /keeps its own collection, "own".*\s+nest (.*)/.exec(app.add()) ?? [];

    expect(app.json('nest-cli.json').collection).toBe('own');
    expect(app.nest(...command!.split(' '))).toContain('CREATE src/cashflow/balance-items/gateway');
  });

  describe('the database', () => {
    const drivers = () => {
      const { dependencies, devDependencies } = app.json('package.json');
      const names = Object.keys({ ...dependencies, ...devDependencies });
      return names.filter((name) => ['better-sqlite3', 'pg', 'mysql2'].includes(name));
    };

    it.each([
      ['postgres', 'pg'],
      ['mariadb', 'mysql2'],
      ['mysql', 'mysql2'],
    ])('is %s by a flag, with that driver alone, also after a second run', (type, driver) => {
      expect(app.add('--database', type)).toContain('set DATABASE_URL');
      expect(app.read(MODULE)).toMatch(
        new RegExp(`type: '${type}',\\s+url: process.env.DATABASE_URL`),
      );
      expect(/extra: {\s+uri: process.env.DATABASE_URL/.test(app.read(MODULE))).toBe(
        driver === 'mysql2',
      );
      expect(app.add()).toContain('Nothing to be done');
      expect(drivers()).toEqual([driver]);
    });

    it('needs no second driver in an application that has one', () => {
      app.write('src/database.module.ts', databaseModule());
      depend({ pg: '^8.11.0' });
      app.add();
      expect(drivers()).toEqual(['pg']);
    });

    it('is refused if it is unknown, and nothing changes', () => {
      const before = app.files();
      expect(app.add('--database=oracle')).toContain('takes sqlite, postgres, mariadb, mysql');
      expect(app.files()).toEqual(before);
    });

    (hasTerminal ? it : it.skip)('is asked for in a terminal', async () => {
      const add = ['add', 'nestjs-cashflow', '--skip-install'];
      await converse(app, add, [['Which database', DOWN + ENTER]]);
      expect(app.read(MODULE)).toContain("type: 'postgres'");
      expect(drivers()).toEqual(['pg']);
    });
  });

  describe('dependencies', () => {
    it('are only listed with --no-install', () => {
      const { output } = app.devkit('nestjs-cashflow:nest-add', '--allow-private', '--no-install');
      expect(output).toContain('run npm install');
      expect(app.exists('node_modules')).toBe(false);
    });

    it('suit Nest 12, and keep the versions that the application chose', () => {
      depend({ '@nestjs/core': '^12.0.1', 'class-validator': '0.14.1' });
      app.add();
      expect(app.json('package.json').dependencies).toMatchObject({
        '@nestjs/event-emitter': '^12.0.0',
        '@nestjs/typeorm': '^12.0.0',
        'class-validator': '0.14.1',
      });
    });

    it('include the CLI, since a global one cannot load the collection by itself', () => {
      app.merge('package.json', { devDependencies: {} });
      app.add();
      expect(app.json('package.json').devDependencies).toEqual({ '@nestjs/cli': '^11.0.0' });
    });

    it('include a SQLite driver that the installed TypeORM accepts', () => {
      const peerDependencies = { 'better-sqlite3': '^7.1.2 || ^8.0.0 || ^9.0.0' };
      app.write('node_modules/typeorm/package.json', JSON.stringify({ peerDependencies }));
      app.add();
      expect(app.json('package.json').dependencies?.['better-sqlite3']).toBe('^9.0.0');
    });

    it('refuse Nest 10 and change nothing', () => {
      depend({ '@nestjs/core': '^10.4.0' });
      const before = app.files();
      expect(app.add()).toContain('needs Nest 11 or 12, and this application is on Nest 10');
      expect(app.files()).toEqual(before);
    });
  });

  describe('an existing TypeORM set-up', () => {
    it('is found in another module, and makes SQLite a dev dependency', () => {
      app.write('src/database/database.module.ts', databaseModule());
      app.add();
      expect(app.read(MODULE)).toContain(
        '[EventEmitterModule.forRoot(), CashflowModule.forRoot()]',
      );
      const { dependencies, devDependencies } = app.json('package.json');
      expect(dependencies).not.toHaveProperty('better-sqlite3');
      expect(devDependencies).toHaveProperty('better-sqlite3');
    });

    it('passes its name on when there is no default data source', () => {
      app.write('src/database.module.ts', databaseModule("name: 'main', "));
      app.add();
      expect(app.read(MODULE)).toContain("CashflowModule.forRoot({ dataSourceName: 'main' })");
    });

    it('is not mistaken for one in a comment or a spec', () => {
      app.write('src/notes.ts', '// TypeOrmModule.forRoot(), CashflowModule.forRoot()');
      app.write('src/database.spec.ts', databaseModule());
      app.add();
      expect(app.read(MODULE)).toContain("type: 'better-sqlite3'");
      expect(app.read(MODULE)).toContain('CashflowModule.forRoot()');
    });
  });

  describe('the root module', () => {
    it('is the one that the entry file starts', () => {
      const decoy = app.read(MODULE);
      app.write('src/core/root.ts', moduleWith('', '', 'Root').replace('\n\n\n', '\n\n'));
      app.write(
        'src/server.ts',
        "import { Root } from './core/root.js';\nNestFactory.create(Root);",
      );
      app.merge('nest-cli.json', { entryFile: 'server' });
      app.add();
      expect(app.read('src/core/root.ts')).toContain('CashflowModule.forRoot()');
      expect(app.read(MODULE)).toBe(decoy);
    });

    it('is that of the chosen project in a monorepo, whose libraries count', () => {
      app.nest('g', 'app', 'billing');
      const database = { type: 'library', sourceRoot: 'libs/database/src' };
      app.merge('nest-cli.json', { projects: { ...app.json('nest-cli.json').projects, database } });
      app.write('libs/database/src/index.ts', databaseModule());
      app.write(
        'apps/billing/src/billing.module.ts',
        moduleWith(
          "import { DatabaseModule } from '@app/database';",
          'DatabaseModule',
          'BillingModule',
        ),
      );
      app.add('--project', 'billing');
      expect(app.read('apps/billing/src/billing.module.ts')).toMatch(
        /\[\s*DatabaseModule,\s+EventEmitterModule.forRoot\(\),\s+CashflowModule.forRoot\(\),?\s*\]/,
      );
      expect(app.read(`apps/stock/${MODULE}`)).not.toContain('Cashflow');
    });

    it('keeps a layout that Prettier would change', () => {
      app.write(MODULE, `${app.read(MODULE)}const   aligned =   1\n`);
      app.add();
      expect(app.read(MODULE)).toMatch(/CashflowModule.forRoot\(\)[^]*const {3}aligned = {3}1\n$/);
    });

    it('is left alone, with instructions, when it cannot be edited safely', () => {
      const opaque = '@Module(metadata)\nexport class AppModule {}\n';
      app.write(MODULE, opaque);
      expect(app.add()).toMatch(/Add this to it yourself[^]*CashflowModule.forRoot\(\)/);
      expect(app.read(MODULE)).toBe(opaque);
    });
  });
});
