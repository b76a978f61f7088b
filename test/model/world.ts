import { type Balance, type CreditSteps, Direction, ref, type Step } from 'nestjs-cashflow';
import { newOwner, type TestLedger } from '../support/ledger';
import { times } from '../support/outcomes';
import { GatewayFee, Line, Payment, Refund } from '../support/payment-items';
import { after, day } from '../support/suite-ledger';
import { type Batch, payee } from './batch-model';
import {
  type BatchRequest,
  type CreditRequest,
  type Item,
  OWNERS,
  type PostRequest,
  type Request,
  type Wallet,
  WALLET_OPTIONS,
  type Write,
} from './steps';
import { type Account, emptyAccount } from './coins';

/** What the model reads of an answer. A post has one for each step. */
export interface Result {
  id?: string;
  transactionId?: string;
  kind?: string;
  amount?: number;
  answer?: unknown;
  steps?: Result[];
}

/** All that the model knows. It is plain data, so a copy of it is a savepoint. */
export interface State {
  accounts: Record<Wallet, Account[]>;
  batches: Batch[];
  /** Each owner's reasons. */
  freezes: string[][];
  keys: Record<string, { request: Request; result: Result; owners?: string }>;
}

export type Services = Pick<TestLedger, 'credits' | 'balances'> & {
  ledger: Pick<TestLedger['ledger'], 'post' | 'freeze' | 'unfreeze' | 'close' | 'freezes'>;
};

export const dateOf = (minute: number) => after(day(0), minute * 60_000);

export const actorOf = (index?: number) => (index === undefined ? null : ref('member', index));

/** In cents, for each credit. */
const PRICE = 7;

function resultOf({ op }: Write, answer: unknown): Result {
  if (op === 'batch') return { id: (answer as Balance).batchId() };
  const isPlain = typeof answer !== 'object' || answer === null || op === 'setControls';
  return isPlain ? { answer } : answer;
}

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
    freezes: times(OWNERS, () => []),
    keys: {},
  };

  constructor(readonly instances: TestLedger[]) {}

  get t() {
    return this.instances[this.serving]!;
  }

  get clock() {
    return this.clocks[this.serving]!;
  }

  balance({ balances }: Pick<Services, 'balances'>, owner: number, reference?: number) {
    const balance = balances.for(this.owners[owner]!);
    return reference === undefined ? balance : balance.reference(ref('order', reference));
  }

  /** Sends a request to the real ledger. */
  async send(services: Services, request: Request): Promise<Result> {
    switch (request.op) {
      case 'post':
        return this.sendPost(services, request);
      case 'makeAvailable': {
        const details = { idempotencyKey: request.key };
        return { answer: await services.balances.makeAvailable(request.target, details) };
      }
      case 'freeze':
      case 'unfreeze':
      case 'close': {
        const { op, owner, key, actor } = request;
        const details = {
          idempotencyKey: key,
          actor: actorOf(actor),
          ...('reason' in request && { reason: request.reason }),
        };
        return { answer: await services.ledger[op](this.owners[owner]!, details) };
      }
      case 'batch':
        return resultOf(request, await this.realBatch(services, request).save());
      default:
        return resultOf(request, await this.call(services.credits, request));
    }
  }

  private async sendPost(services: Services, { writes, key, actor }: PostRequest) {
    const results = await services.ledger.post(
      ({ credits, save }) =>
        writes.map((write) =>
          write.op === 'batch'
            ? save(this.realBatch(services, write))
            : (this.call(credits, write) as Step),
        ),
      { idempotencyKey: key, actor: actorOf(actor) },
    );
    return { steps: writes.map((write, index) => resultOf(write, results[index])) };
  }

  private realBatch(services: Services, request: BatchRequest) {
    const balance = this.balance(services, request.owner, request.reference);
    if (request.key) balance.idempotencyKey(request.key);
    if (request.availableAt !== undefined) balance.availableAt(dateOf(request.availableAt));
    if (request.effectiveAt !== undefined) balance.effectiveAt(dateOf(request.effectiveAt));
    if (request.minimum !== undefined) balance.minimumBalance(request.minimum);
    const items = request.items.map((item) => this.realItem(request.owner, item));
    return balance
      .actor(actorOf(request.actor))
      .currency(request.currency)
      .insert(...items);
  }

  private call(wallets: Services['credits'] | CreditSteps, request: CreditRequest) {
    const owner = this.owners[request.owner]!;
    const credits = wallets.wallet(request.wallet);
    const details = {
      idempotencyKey: request.key,
      actor: actorOf(request.actor),
      ...('ifExpired' in request && { ifExpired: request.ifExpired }),
      ...('isPaid' in request &&
        request.isPaid && { paid: { amount: request.amount * PRICE, currency: 'USD' } }),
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
      case 'extendHold':
        return credits.extendHold(owner, request.target, {
          ...details,
          expiresAt: dateOf(request.expiresAt),
        });
      case 'reverseUpTo':
        return credits.reverseUpTo(owner, request.target, request.amount, details);
      case 'setLimit':
      case 'removeLimit': {
        const { name, who } = request.terms;
        const which = { ...details, name, actor: who === 'each' ? who : actorOf(who) };
        if (request.op === 'removeLimit') return credits.removeLimit(owner, which);
        const { amount, hours, anchor } = request.terms;
        const from = anchor === undefined ? anchor : dateOf(anchor);
        return credits.setLimit(owner, { ...which, amount, every: `${hours} hours`, anchor: from });
      }
      case 'capture':
      case 'undoReversal':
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
        return credits[request.op](owner, { ...details, ...request.terms });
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
