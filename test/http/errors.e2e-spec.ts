import { Controller, Get } from '@nestjs/common';
import * as cashflow from 'nestjs-cashflow';
import {
  BalanceItem,
  BalanceService,
  CashflowException,
  type CreditsService,
  Direction,
  type Ref,
  ref,
  Unique,
} from 'nestjs-cashflow';
import { IsPositive } from 'class-validator';
import { newOwner } from '../support/ledger';
import { serve, type Served, stacks } from './serve';

let work: () => unknown;

@Controller()
class WorkController {
  @Get() run() {
    return work();
  }
}

@Unique()
class Fee extends BalanceItem {
  readonly direction = Direction.Debit;
  @IsPositive() readonly amount: number;
  constructor(amount: number) {
    super();
    this.amount = amount;
  }
}

const STATUSES = {
  400: `InvalidOwner InvalidAmount InvalidDate InvalidCurrency InvalidQuery InvalidInput
    BalanceItemValidation MissingCurrency MissingExchangeRate MissingReference
    MissingRequiredBalanceItem EmptyBatch`,
  402: 'InsufficientCredits InsufficientFunds',
  403: 'WalletFrozen',
  404: 'HoldNotFound CreditNotFound BalanceItemNotFound',
  409: `IdempotencyConflict HoldSettled HoldExpired RefundExceeded ReversalExceeded
    DuplicateBalanceItem ChargeInProgress AlreadyCharged OwnerHasMoney PeriodClosed MaximumBalance
    BalanceItemLimit CurrencyMismatch BatchAlreadySaved FinalBatch TransactionConflict`,
  429: 'SpendingLimit',
  500: 'CashflowConfiguration BalanceNotSet CircularAmount TransactionEnded Storage CommitOutcomeUnknown',
  503: 'LockTimeout LedgerUnavailable',
};
const classes = Object.entries(STATUSES).flatMap(([status, names]) =>
  names.split(/\s+/).map((name) => ({ name: `${name}Exception`, status: Number(status) })),
);

function instanceOf(name: string): CashflowException {
  if (name === 'CircularAmountException') return new cashflow.CircularAmountException(['detail']);
  if (name === 'PeriodClosedException') return new cashflow.PeriodClosedException(new Date(0));
  if (name === 'SpendingLimitException')
    return new cashflow.SpendingLimitException('default', 2, 1, new Date(0));
  const exported = cashflow as unknown as Record<string, new (...args: unknown[]) => never>;
  return new exported[name]!('detail', 'detail', 'detail', 'detail');
}

it('has a status for every exported exception', () => {
  const exported = Object.entries(cashflow)
    .filter(
      ([, value]) => (value as { prototype?: unknown }).prototype instanceof CashflowException,
    )
    .map(([name]) => name);
  expect(classes.map(({ name }) => name).sort()).toEqual(exported.sort());
});

describe.each(stacks)('errors with no set-up on $platform and $engine.name', (stack) => {
  let served: Served;
  let credits: CreditsService;
  let user: Ref;

  beforeAll(async () => {
    served = await serve(stack, { controllers: [WorkController] });
    ({ credits } = served);
  });
  afterAll(() => served.close());
  beforeEach(() => {
    user = newOwner();
    served.logged.length = 0;
  });

  async function answerTo(failing: () => unknown) {
    work = failing;
    const { status, body } = await served.http.get('/').expect('Content-Type', /json/);
    expect(body.statusCode).toBe(status);
    return body as Record<string, unknown>;
  }
  const fees = () => served.app.get(BalanceService).for(user).reference(ref('order', 1));

  it.each(classes)('answers $name with $status', async ({ name, status }) => {
    const error =
      name === 'BalanceItemValidationException'
        ? new cashflow.BalanceItemValidationException('fee', { amount: ['detail'] })
        : instanceOf(name);
    const body = await answerTo(() => Promise.reject(error));
    expect(error.code).toMatch(/^[A-Z_]+$/);
    if (status < 500) {
      expect(body).toMatchObject({ statusCode: status, code: error.code, message: error.message });
      expect(served.logged).toEqual([]);
    } else {
      const message = status === 503 ? 'Service unavailable' : 'Internal server error';
      expect(body).toEqual({ statusCode: status, code: error.code, message });
      expect(served.logged).toEqual([error.message]);
    }
  });

  it('says what was asked and what there is in a 402', async () => {
    await credits.add(user, 7.5);
    expect(await answerTo(() => credits.deduct(user, 10))).toEqual({
      statusCode: 402,
      code: 'INSUFFICIENT_CREDITS',
      message: expect.stringContaining('10 requested, 7.5 available'),
      requested: 10,
      available: 7.5,
      wallet: 'default',
    });
  });

  it('says what is left in a refused refund', async () => {
    await credits.add(user, 10);
    const { id } = await credits.deduct(user, 4);
    expect(await answerTo(() => credits.refund(user, id, { amount: 5 }))).toMatchObject({
      statusCode: 409,
      requested: 5,
      refundable: 4,
    });
  });

  it('names the failing properties of an item', async () => {
    expect(await answerTo(() => fees().insert(new Fee(-1)))).toMatchObject({
      statusCode: 400,
      errors: { amount: ['amount must be a positive number'] },
    });
  });

  const addTwice = async () => {
    await credits.add(user, 1, { idempotencyKey: 'key' });
    await credits.add(user, 2, { idempotencyKey: 'key' });
  };
  const saveTwice = async () => {
    await fees().currency('USD').insert(new Fee(1)).save();
    await fees().currency('USD').insert(new Fee(1)).save();
  };

  it.each([
    [400, 'INVALID_AMOUNT', () => credits.add(user, 0.005)],
    [400, 'INVALID_OWNER', () => credits.balance({ type: 'user', id: 1 })],
    [400, 'INVALID_DATE', () => credits.balanceAt(user, 'yesterday')],
    [404, 'HOLD_NOT_FOUND', () => credits.capture(user, 'nothing')],
    [404, 'CREDIT_NOT_FOUND', () => credits.refund(user, 'nothing')],
    [409, 'IDEMPOTENCY_CONFLICT', addTwice],
    [409, 'DUPLICATE_BALANCE_ITEM', saveTwice],
    [500, 'CONFIGURATION', () => credits.wallet('unknown').balance(user)],
  ])('gives %i and %s for the real mistake', async (statusCode, code, mistake) => {
    expect(await answerTo(mistake)).toMatchObject({ statusCode, code });
  });
});
