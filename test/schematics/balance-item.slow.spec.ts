import { join } from 'node:path';
import { App, DEVKIT, useStockApps } from './support/app';
import { converse, DOWN, ENTER, ERASE_LINE, hasTerminal, SPACE } from './support/terminal';

const ITEMS = 'src/cashflow/balance-items';
const FEE = `${ITEMS}/gateway-fee.balance-item.ts`;
const FEE_SPEC = `${ITEMS}/gateway-fee.balance-item.spec.ts`;
const GENERATE = ['g', 'cashflow:balance-item'];

describe('nest g cashflow:balance-item', () => {
  const newApp = useStockApps();
  let empty: App;
  let withItems: App;
  let app: App;

  const generate = (...args: string[]) => app.nest(...GENERATE, ...args);
  const devkit = (...args: string[]) => app.devkit('nestjs-cashflow:balance-item', ...args);

  beforeAll(() => {
    empty = newApp();
    empty.add();
    withItems = newApp(empty);
    withItems.generateAll(['Payment'], ['Shipping']);
  });

  beforeEach(() => {
    app = newApp(withItems);
  });

  describe('without a terminal', () => {
    it('writes a credit whose amount is passed in, and its spec', () => {
      const before = app.files();
      expect(generate('GatewayFee')).not.toContain('Ignored');

      const { [FEE]: item, [FEE_SPEC]: spec, ...rest } = app.files();
      expect(item).toBe(`import { IsInt, IsPositive } from 'class-validator';
import { BalanceItem, Direction } from 'nestjs-cashflow';

export class GatewayFee extends BalanceItem {
  /** The name in the ledger. Keep it, even if you rename the class. */
  static readonly key: string = 'gateway-fee';

  readonly direction = Direction.Credit;

  /** In minor units: 2000 is 20.00. */
  @IsInt()
  @IsPositive()
  readonly amount: number;

  constructor(props: { amount: number }) {
    super();
    this.amount = props.amount;
  }
}
`);
      expect(spec).toContain("import { GatewayFee } from './gateway-fee.balance-item';");
      expect(rest).toEqual(before);
    });

    it('takes the direction from --type, and leaves the spec out with --no-spec', () => {
      generate('GatewayFee', '--type', 'debit', '--no-spec');
      expect(app.read(FEE)).toContain('Direction.Debit');
      expect(app.exists(FEE_SPEC)).toBe(false);
    });

    it('writes nothing with --dry-run', () => {
      expect(generate('GatewayFee', '--dry-run')).toContain(`CREATE ${FEE}`);
      expect(app.files()).toEqual(withItems.files());
    });

    it('takes every answer as a flag of the devkit', () => {
      devkit('GatewayFee', '--direction=debit', '--of=payment', '--unique', '--requires=Shipping');
      expect(app.read(FEE)).toContain('@Unique()\n@Requires(Payment)\n@Requires(Shipping)\nexport');
      expect(app.read(FEE)).toContain('Direction.Debit');
      expect(app.read(FEE)).toContain('convertedAmountOf(Payment)');
    });

    it('reads --no-… flags that devkit 22 hands over as true', () => {
      const flags = ['--no-unique', '--no-requires', '--no-spec'];
      const parsed = [
        'nestjs-cashflow:balance-item',
        'GatewayFee',
        '--unique',
        '--requires',
        '--spec',
      ];
      const script = `require(${JSON.stringify(DEVKIT)}).main({ args: ${JSON.stringify(parsed)} })`;
      app.node('-e', script, '--', ...flags);
      expect(app.read(FEE)).not.toMatch(/@Unique|@Requires/);
      expect(app.exists(FEE_SPEC)).toBe(false);
    });

    it('warns of a mistyped flag', () => {
      expect(devkit('GatewayFee', '--uniqe').output).toContain('unknown option "uniqe"');
    });
  });

  (hasTerminal ? describe : describe.skip)('in a terminal', () => {
    it('asks for the name and all that a percentage needs', async () => {
      const screen = await converse(app, GENERATE, [
        ['What is the name', `GatewayFee${ENTER}`],
        ['Which direction', DOWN + ENTER],
        ['Where does its amount', DOWN + DOWN + ENTER],
        ['A percentage of what?', ENTER],
        ['Is it unique', `y${ENTER}`],
        ['Which items does it require?', SPACE + ENTER],
      ]);

      expect(screen).not.toContain('in minor units');
      const byFlags = newApp(withItems);
      byFlags.generateAll([
        'GatewayFee',
        '--type=debit',
        '--of=Payment',
        '--unique',
        '--requires=Shipping',
      ]);
      expect(app.read(FEE)).toContain('@Requires(Shipping)');
      expect(app.files()).toEqual(byFlags.files());
    });

    it('asks again for a bad amount, and skips what is answered or does not apply', async () => {
      app = newApp(empty);
      const screen = await converse(
        app,
        [...GENERATE, 'GatewayFee', '--type', 'debit'],
        [
          ['Where does its amount', DOWN + ENTER],
          ['in minor units', `2.5${ENTER}`],
          ['must be integer', `${ERASE_LINE}250${ENTER}`],
          ['Is it unique', ENTER],
        ],
      );

      expect(screen).not.toMatch(/What is the name|Which direction|of what|does it require/);
      expect(app.read(FEE)).toContain('readonly amount: number = 250;');
      expect(app.read(FEE)).not.toContain('Unique');
    });
  });

  describe('paths', () => {
    it.each([
      [['cardFees/GatewayFee'], 'src/card-fees', '../cashflow/balance-items'],
      [['gateway_fee', 'billing/fees'], 'src/billing/fees', '../../cashflow/balance-items'],
    ])('counts %j from the source root', (args, folder, toItems) => {
      devkit(...args, '--requires=Payment');
      const item = app.read(`${folder}/gateway-fee.balance-item.ts`);
      expect(item).toContain('export class GatewayFee ');
      expect(item).toContain(`from '${toItems}/payment.balance-item';`);
    });

    it('writes into the current folder when run below the root', () => {
      app.merge('package.json', { type: 'module' });
      new App(join(app.dir, ITEMS)).nest(
        'g',
        'balance-item',
        'GatewayFee',
        '-c',
        'nestjs-cashflow',
      );
      expect(app.read(FEE_SPEC)).toContain("from './gateway-fee.balance-item.js';");
    });

    it('follows --project in a monorepo', () => {
      app.nest('g', 'app', 'billing');
      generate('GatewayFee', '--project', 'billing');
      expect(app.exists(`apps/billing/${FEE}`)).toBe(true);
    });

    it("follows nest-cli.json's spec suffix", () => {
      app.merge('nest-cli.json', { generateOptions: { specFileSuffix: 'test' } });
      generate('GatewayFee');
      expect(app.exists(`${ITEMS}/gateway-fee.balance-item.test.ts`)).toBe(true);
    });

    it('ends relative imports in .js in an ESM application', () => {
      app.merge('package.json', { type: 'module' });
      devkit('GatewayFee', '--requires=Payment');
      expect(app.read(FEE)).toContain("from './payment.balance-item.js';");
      expect(app.read(FEE_SPEC)).toContain("from './gateway-fee.balance-item.js';");
    });

    it("follows the application's Prettier settings", () => {
      app.write('.prettierrc', '{ "semi": false }');
      generate('GatewayFee');
      expect(app.read(FEE)).toContain('key: string = "gateway-fee"\n');
    });
  });

  describe('refusals', () => {
    it.each([
      [[], 'Name the item'],
      [['2ndFee'], 'cannot name a balance item'],
      [['Direction'], 'already uses the name Direction'],
      [['Fee', '../..'], 'outside the project'],
      [['Fee', '--type=out'], '--type takes credit or debit, not "out"'],
      [['Fee', '--source=fixed'], '--amount 2000'],
      [['Fee', '--amount=2.50'], 'whole number of minor units'],
      [['Fee', '--amount=5', '--of=Payment'], 'An amount has one source'],
      [['Fee', '--source=percentage'], 'Choose from Payment, Shipping'],
      [['Fee', '--requires=Payment,Paymnet'], 'no balance item called Paymnet, only Payment, Ship'],
      [['Fee', '--of=Order'], 'no balance item called Order'],
      [['Fee', '--language=js'], 'TypeScript only'],
      [['Payment', '--force'], `${ITEMS}/payment.balance-item.ts already exists`],
      [['billing/Payment'], 'already has the name Payment'],
    ])('refuses %j and writes nothing', (args, message) => {
      expect(devkit(...args)).toEqual({ status: 1, output: expect.stringContaining(message) });
      expect(app.files()).toEqual(withItems.files());
    });

    it('keeps a spec that is already there', () => {
      app.write(FEE_SPEC, '// mine');
      expect(generate('GatewayFee')).toContain(`${FEE_SPEC} already exists`);
      expect([app.read(FEE_SPEC), app.exists(FEE)]).toEqual(['// mine', false]);
    });

    it('refuses a key that a renamed class still holds', () => {
      app.write(
        'src/old.ts',
        "export class Charge extends BalanceItem { static key = 'gateway-fee'; }",
      );
      expect(generate('GatewayFee')).toContain('src/old.ts already has the key "gateway-fee"');
      expect(app.exists(FEE)).toBe(false);
    });
  });
});
