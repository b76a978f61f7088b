import { PACKAGE_NAME } from '../utils/workspace';
import type { AmountSource } from './balance-item.options';
import { type Blueprint, importItem, importNames, lines, paragraphs } from './blueprint';
import type { ExistingItem } from './existing-items';

const STAND_IN_AMOUNT = 10_010;

interface Example {
  props: string;
  amount: number;
  title: string;
  invalid?: { props: string; title: string };
}

function exampleFor(source: AmountSource): Example {
  switch (source.kind) {
    case 'passed':
      return {
        props: '{ amount: 2000 }',
        amount: 2000,
        title: 'the amount passed in',
        invalid: { props: '{ amount: 0 }', title: 'an amount of zero' },
      };
    case 'fixed':
      return { props: '', amount: source.minorUnits, title: 'its fixed amount' };
    case 'percentage':
      return {
        props: '{ percentage: 2.9 }',
        amount: 291, // 2.9% of the stand-in's amount is 290.29.
        title: `a percentage of ${source.of.className}, rounded up`,
        invalid: { props: '{ percentage: 101 }', title: 'more than 100%' },
      };
  }
}

// A required item may have any constructor, and requirements of its own. The ledger knows an item
// by its key, so a class with the same key spares the spec from guessing either.
const standIn = ({ className, pinsKey }: ExistingItem): string => `\
/** Takes the place of ${className}, which the ledger knows by its key. */
class ${className}StandIn extends BalanceItem {
  static readonly key: string = ${className}.${pinsKey ? 'key' : 'name'};
  readonly direction = Direction.Credit;
  readonly amount = ${STAND_IN_AMOUNT};
}`;

const setUp = (className: string): string => `\
describe('${className}', () => {
  let app: TestingModule;
  let balances: BalanceService;

  const newBalance = () =>
    balances.for(ref('user', 1)).reference(ref('order', 1)).currency('USD');

  beforeEach(async () => {
    app = await Test.createTestingModule({
      imports: [CashflowTestingModule.forRoot()],
    }).compile();
    await app.init();
    balances = app.get(BalanceService);
  });

  afterEach(() => app.close());`;

const test = (title: string, body: string): string => `  it('${title}', async () => {
${body.replace(/^(?=.)/gm, '    ')}
  });`;

// A rule may be checked by insert() or by save(), so both run inside the asserted promise.
const refuses = (title: string, items: string, exception: string, before = ''): string =>
  test(
    `refuses ${title}`,
    `${before}const save = async () => newBalance().insert(${items}).save();

await expect(save()).rejects.toThrow(${exception});`,
  );

export function renderSpec(item: Blueprint): string {
  const { className, requires, unique } = item;
  const { props, amount, title, invalid } = exampleFor(item.amount);
  const dependent = requires.length > 0;
  const standIns = requires.map((required) => `new ${required.className}StandIn()`);
  const instance = (args: string): string => `new ${className}(${args})`;
  const batch = (args: string): string => [...standIns, instance(args)].join(', ');
  const save = `await newBalance().insert(${batch(props)}).save();\n\n`;
  const terms = [
    ...requires.map(() => STAND_IN_AMOUNT),
    item.direction === 'debit' ? -amount : amount,
  ];
  const net = terms.join(' + ').replace('+ -', '- ');

  const imports = lines(
    importNames('@nestjs/testing', 'Test', 'type TestingModule'),
    importNames(
      PACKAGE_NAME,
      dependent && 'BalanceItem',
      invalid !== undefined && 'BalanceItemValidationException',
      'BalanceService',
      dependent && 'Direction',
      unique && 'DuplicateBalanceItemException',
      dependent && 'MissingRequiredBalanceItemException',
      'ref',
    ),
    importNames(`${PACKAGE_NAME}/testing`, 'CashflowTestingModule'),
    ...[item, ...requires].map((imported) => importItem(item, imported)),
  );
  const spec = paragraphs(
    imports,
    ...requires.map(standIn),
    setUp(className),
    test(
      `${item.direction}s ${title}`,
      `${save}const stored = await newBalance().get();
expect(stored.amountOf('${item.key}')).toBe(${amount});
expect(stored.net()).toBe(${net});`,
    ),
    invalid !== undefined &&
      refuses(invalid.title, batch(invalid.props), 'BalanceItemValidationException'),
    unique &&
      refuses(
        'a second one for a reference',
        instance(props),
        'DuplicateBalanceItemException',
        save,
      ),
    ...requires.map((required, index) =>
      refuses(
        `a batch without ${required.className}`,
        [...standIns.toSpliced(index, 1), instance(props)].join(', '),
        'MissingRequiredBalanceItemException',
      ),
    ),
  );
  return `${spec}\n});\n`;
}
