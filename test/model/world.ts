import { Direction, ref } from 'nestjs-cashflow';
import { newOwner, type TestLedger } from '../support/ledger';
import { times } from '../support/outcomes';
import { GatewayFee, Line, Payment, Refund } from '../support/payment-items';
import { after, day } from '../support/suite-ledger';
import { type Batch, payee } from './batch-model';
import { type Item, OWNERS, type Request, type Wallet, WALLET_OPTIONS } from './steps';
import { type Account, emptyAccount } from './coins';

/** All that the model knows. It is plain data, so a copy of it is a savepoint. */
export interface State {
  accounts: Record<Wallet, Account[]>;
  batches: Batch[];
  keys: Record<string, { request: Request; result: unknown }>;
}

export type Services = Pick<TestLedger, 'credits' | 'balances'>;

export const dateOf = (minute: number) => after(day(0), minute * 60_000);

/** One run: new owners in the real ledger, and the model's view of them. */
export class World {
  readonly owners = times(OWNERS, () => newOwner());
  /** Each instance has a clock of its own, and serves the steps until the other's turn comes. */
  readonly clocks = [0, 0];
  serving = 0;
  state: State = {
    accounts: {
      strict: times(OWNERS, () => emptyAccount(WALLET_OPTIONS.strict)),
      loose: times(OWNERS, () => emptyAccount(WALLET_OPTIONS.loose)),
    },
    batches: [],
    keys: {},
  };

  constructor(readonly instances: TestLedger[]) {}

  get t() {
    return this.instances[this.serving]!;
  }

  get clock() {
    return this.clocks[this.serving]!;
  }

  balance({ balances }: Services, owner: number, reference?: number) {
    const balance = balances.for(this.owners[owner]!);
    return reference === undefined ? balance : balance.reference(ref('order', reference));
  }

  /** Sends a request to the real ledger. */
  async send(services: Services, request: Request): Promise<object> {
    const owner = this.owners[request.owner]!;
    if (request.op === 'batch') {
      const balance = this.balance(services, request.owner, request.reference);
      if (request.key) balance.idempotencyKey(request.key);
      const items = request.items.map((item) => this.realItem(request.owner, item));
      await balance
        .currency(request.currency)
        .insert(...items)
        .save();
      return { id: balance.batchId() };
    }

    const credits = services.credits.wallet(request.wallet);
    const details = {
      idempotencyKey: request.key,
      ...('ifShort' in request && { ifShort: request.ifShort }),
      ...('priority' in request && { priority: request.priority }),
      ...('expiresAt' in request &&
        request.expiresAt !== undefined && { expiresAt: dateOf(request.expiresAt) }),
    };
    switch (request.op) {
      case 'transfer':
        return credits.transfer(owner, this.owners[request.to]!, request.amount, details);
      case 'release':
        return credits.release(owner, request.target, details);
      case 'capture':
      case 'reverse':
      case 'refund': {
        const { op, target, amount } = request;
        return credits[op](owner, target, amount === undefined ? details : { ...details, amount });
      }
      case 'setAllowance': {
        const { hours, anchor, endsAt, ...terms } = request.terms;
        const [from, to] = [anchor, endsAt].map((at) => (at === undefined ? at : dateOf(at)));
        const schedule = { every: `${hours} hours`, anchor: from, endsAt: to };
        return credits.setAllowance(owner, { ...details, ...terms, ...schedule });
      }
      case 'cancelAllowance':
      case 'setControls':
        return { answer: await credits[request.op](owner, { ...details, ...request.terms }) };
      default:
        return credits[request.op](owner, request.amount, details);
    }
  }

  private realItem(owner: number, item: Item) {
    switch (item.kind) {
      case 'payment':
        return new Payment(item.amount);
      case 'refund':
        return new Refund(item.amount);
      case 'fee':
        return new GatewayFee({ percentage: 10 });
      case 'euros':
        return new Line(item.amount, { currency: 'EUR', exchangeRate: 1.5 });
      case 'payout': {
        const counterAccount = this.owners[payee(owner, item)];
        return new Line(item.amount, { direction: Direction.Debit, counterAccount });
      }
    }
  }
}
