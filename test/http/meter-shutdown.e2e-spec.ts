import { Controller, Get } from '@nestjs/common';
import { ChargeCredits, type CreditMeter, Meter, ref } from 'nestjs-cashflow';
import { DataSource } from 'typeorm';
import { withLedger } from '../support/suite-ledger';
import { connect, serve, signal, stacks } from './serve';

const user = ref('user', 1);
let started: ReturnType<typeof signal>;

@Controller()
class EndlessController {
  @Get('chat')
  @ChargeCredits({ amount: 50, owner: () => user })
  chat(@Meter() meter: CreditMeter) {
    meter.add(40);
    started.fire();
    return signal().fired;
  }
}

describe.each(stacks)('a shutdown on $platform and $engine.name', (stack) => {
  it('charges a running call for what it has used', async () => {
    const served = await serve(stack, { controllers: [EndlessController] });
    const database = { options: served.app.get(DataSource).options, drop: () => served.close() };
    try {
      await served.credits.add(user, 100);
      started = signal();
      const client = connect(served, '/chat');
      await started.fired;
      await client.drop();
      await served.app.close();
      const summary = await withLedger(stack.engine, { database }, (t) => t.credits.summary(user));
      expect(summary).toMatchObject({ balance: 60, held: 0 });
    } finally {
      await served.close();
    }
  });
});
