// @sandbox: typeorm-transactional patches TypeORM for good.
import type { ServerResponse } from 'node:http';
import { PassThrough } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { type CallHandler, Controller, Get, Res, Sse, UseInterceptors } from '@nestjs/common';
import { ClsPluginTransactional, TransactionHost } from '@nestjs-cls/transactional';
import { TransactionalAdapterTypeOrm } from '@nestjs-cls/transactional-adapter-typeorm';
import { ChargeCredits, type CreditMeter, LedgerService, Meter, type Ref } from 'nestjs-cashflow';
import { ClsModule } from 'nestjs-cls';
import { concat, lastValueFrom, NEVER, Observable, of, Subject, takeUntil, tap } from 'rxjs';
import { DataSource } from 'typeorm';
import {
  addTransactionalDataSource,
  deleteDataSourceByName,
  initializeTransactionalContext,
  runInTransaction,
} from 'typeorm-transactional';
import { newOwner } from '../support/ledger';
import { engines } from '../support/engines';
import { connect, eventually, serve, type Served, signal, stacksOf } from './serve';

const stacks = stacksOf(engines);

let user: Ref;
let work: jest.Mock;
let inTransaction: (run: () => Promise<unknown>) => Promise<unknown>;
let commitFails: boolean;
let ended: number;

/** Keeps a transaction open while the handler runs, and rolls it back if that fails or is cancelled. */
const transactional = {
  intercept: (_context: unknown, next: CallHandler) =>
    new Observable((subscriber) => {
      const cancelled = new Subject<void>();
      inTransaction(async () => {
        const values = next.handle().pipe(
          takeUntil(cancelled),
          tap((value) => subscriber.next(value)),
        );
        await lastValueFrom(values);
        if (subscriber.closed || commitFails) throw new Error('rolled back');
      })
        .then(
          () => subscriber.complete(),
          (error) => subscriber.error(error),
        )
        .finally(() => (ended += 1));
      return () => cancelled.next();
    }),
};

const Paid = () => ChargeCredits({ amount: 10, owner: () => user });

@Controller()
@UseInterceptors(transactional)
class PaidController {
  @Get('value') @Paid() value() {
    return work() as unknown;
  }
  @Get('metered') @Paid() metered(@Meter() meter: CreditMeter) {
    meter.add(4);
    return work() as unknown;
  }
  @Sse('events') @Paid() events() {
    return work() as unknown;
  }
  @Get('raw') @Paid() async raw(@Res() reply: { raw?: ServerResponse; hijack?(): void }) {
    reply.hijack?.();
    await work(reply.raw ?? reply);
  }
}

initializeTransactionalContext();
const host = () => TransactionHost.getInstance<TransactionalAdapterTypeOrm>();

const libraries = {
  async 'typeorm-transactional'(stack: (typeof stacks)[number]) {
    const served = await serve(stack, { controllers: [PaidController] });
    deleteDataSourceByName('default');
    addTransactionalDataSource(served.app.get(DataSource));
    inTransaction = (run) => runInTransaction(run);
    return served;
  },
  'nestjs-cls'(stack: (typeof stacks)[number]) {
    const adapter = new TransactionalAdapterTypeOrm({ dataSourceToken: DataSource });
    const cls = ClsModule.forRoot({ plugins: [new ClsPluginTransactional({ adapter })] });
    inTransaction = (run) => host().withTransaction(run);
    const metadata = { controllers: [PaidController], imports: [cls] };
    return serve(stack, metadata, { ambientManager: () => host().tx });
  },
};

const setups = stacks.flatMap((stack) =>
  Object.entries(libraries).map(([library, boot]) => ({ ...stack, library, boot })),
);

describe.each(setups)('@ChargeCredits under $library on $platform and $engine.name', (setup) => {
  let served: Served;

  beforeAll(async () => {
    served = await setup.boot(setup);
  });
  afterAll(async () => {
    try {
      expect((await served.app.get(LedgerService).verify()).problems).toEqual([]);
    } finally {
      await served.close();
    }
  });
  beforeEach(async () => {
    work = jest.fn(() => 'done');
    [commitFails, ended] = [false, 0];
    await served.credits.add((user = newOwner()), 25);
  });
  afterEach(() => jest.restoreAllMocks());

  async function expectBalance(balance: number, transactions = 1) {
    await eventually(() => expect(ended).toBe(transactions));
    await eventually(async () =>
      expect(await served.credits.summary(user)).toMatchObject({ balance, held: 0 }),
    );
  }

  function endlessPipe(response: ServerResponse) {
    const source = new PassThrough();
    source.write('first');
    return pipeline(source, response);
  }

  it('is paid when the client reads a pipe and hangs up', async () => {
    work.mockImplementation(endlessPipe);
    const client = connect(served, '/raw');
    await client.firstChunk();
    await client.drop();
    await expectBalance(15);
  });

  it('is paid when the client reads an event and hangs up', async () => {
    work.mockReturnValue(concat(of({ data: 'first' }), NEVER));
    const client = connect(served, '/events');
    await client.firstChunk();
    await client.drop();
    await expectBalance(15);
  });

  it.each([
    ['commits', false],
    ['rolls back', true],
  ])('pays once for a whole answer if the transaction then %s', async (_name, fails) => {
    commitFails = fails;
    work.mockImplementation((response: ServerResponse) => response.end('answer'));
    await served.http.get('/raw').expect(200);
    await expectBalance(15);

    commitFails = false;
    work.mockReturnValue('done');
    await served.http.get('/value').expect(200);
    await expectBalance(5, 2);
  });

  it('is free when a rollback takes the result with it', async () => {
    commitFails = true;
    await served.http.get('/value').expect(500);
    await expectBalance(25);
    expect(await served.credits.history(user)).toHaveLength(1);
  });

  it('is refunded when the committed result cannot be serialised', async () => {
    work.mockReturnValue({ n: 1n });
    await served.http.get('/value').expect(500);
    await expectBalance(25);
  });

  // SQLite has one connection, on which these libraries cannot keep two transactions apart.
  if (setup.engine.dialect === 'sqlite') return;

  it('does not let a call that waits for the wallet spend what a rollback returns', async () => {
    await served.credits.deduct(user, 15);
    work.mockImplementation(endlessPipe);
    const client = connect(served, '/raw');
    await client.firstChunk();

    const [waiting, hold] = [signal(), served.credits.hold.bind(served.credits)];
    jest.spyOn(served.credits, 'hold').mockImplementation((...args) => {
      waiting.fire();
      return hold(...args);
    });
    work.mockReturnValue('free');
    const second = served.http.get('/value').then(({ status }) => status);
    await waiting.fired;
    await client.drop();

    expect(await second).toBe(402);
    await expectBalance(0, 2);
  });

  it.each([false, true])('charges a meter once, where the commit fails: %p', async (fails) => {
    commitFails = fails;
    await served.credits.add((user = newOwner()), 10);
    await served.http.get('/metered').expect(fails ? 500 : 200);
    await eventually(async () =>
      expect(await served.credits.summary(user)).toMatchObject({ balance: 6, held: 0 }),
    );
  });
});
