import type { AddressInfo, Server } from 'node:net';
import { Catch, Controller, HttpException, UseFilters } from '@nestjs/common';
import { ClientTCP, MessagePattern, Transport } from '@nestjs/microservices';
import { ChargeCredits, type CreditMeter, Meter, StorageException } from 'nestjs-cashflow';
import { lastValueFrom, throwError } from 'rxjs';
import { twoEngines } from '../support/engines';
import { startAfresh, user, work } from './delivery-routes';
import { serve, type Served } from './serve';

@Catch(HttpException)
class OwnFilter {
  catch(error: HttpException) {
    return throwError(() => ({ own: error.getStatus() }));
  }
}

const Paid = () => ChargeCredits({ amount: 10, owner: () => user });

@Controller()
class PaidHandlers {
  @MessagePattern('fixed') @Paid() fixed() {
    return work() as unknown;
  }
  @MessagePattern('metered') @Paid() metered(@Meter() meter: CreditMeter) {
    meter.add(3);
    return work() as unknown;
  }
  @MessagePattern('filtered') @Paid() @UseFilters(OwnFilter) filtered() {
    return work() as unknown;
  }
  @MessagePattern('plain') plain() {
    return work() as unknown;
  }
}

describe('a microservice over TCP', () => {
  let served: Served;
  let client: ClientTCP;

  beforeAll(async () => {
    served = await serve(
      { engine: twoEngines[0], platform: 'express' },
      { controllers: [PaidHandlers] },
    );
    const host = '127.0.0.1';
    const service = served.app.connectMicroservice({
      transport: Transport.TCP,
      options: { host, port: 0 },
    });
    await served.app.startAllMicroservices();
    client = new ClientTCP({
      host,
      port: (service.unwrap<Server>().address() as AddressInfo).port,
    });
  });
  afterAll(async () => {
    client.close();
    await served.close();
  });
  beforeEach(async () => {
    startAfresh();
    await served.credits.add(user, 15);
  });

  const send = (pattern: string) => lastValueFrom<unknown>(client.send(pattern, {}));

  it.each(['fixed', 'metered'])('tells the client of a short wallet: %s', async (pattern) => {
    expect(await send('fixed')).toBe('done');
    await expect(send(pattern)).rejects.toEqual({
      status: 'error',
      statusCode: 402,
      code: 'INSUFFICIENT_CREDITS',
      message: expect.stringContaining('10'),
      requested: 10,
      wallet: 'default',
      available: 5,
    });
    expect(work).toHaveBeenCalledTimes(1);
  });

  it('tells it of a frozen wallet', async () => {
    await served.credits.setControls(user, { frozen: true });
    await expect(send('fixed')).rejects.toMatchObject({ code: 'WALLET_FROZEN' });
  });

  it.each(['fixed', 'plain'])("tells it of a refusal of the handler's own: %s", async (pattern) => {
    work.mockImplementation(() => served.credits.deduct(user, -1));
    await expect(send(pattern)).rejects.toMatchObject({ code: 'INVALID_AMOUNT' });
    expect(await served.credits.summary(user)).toMatchObject({ balance: 15, held: 0 });
  });

  it("logs the text of a server's fault, and sends only its code", async () => {
    work.mockRejectedValue(new StorageException(new Error('a secret')));
    await expect(send('fixed')).rejects.toEqual({
      status: 'error',
      statusCode: 500,
      code: 'STORAGE',
      message: 'Internal server error',
    });
    expect(served.logged.join()).toContain('a secret');
  });

  it("leaves other errors, and the application's own filters, as they are", async () => {
    work.mockRejectedValue(new HttpException('a secret', 402));
    await expect(send('fixed')).rejects.toEqual({
      status: 'error',
      message: 'Internal server error',
    });
    await served.credits.deduct(user, 15);
    await expect(send('filtered')).rejects.toEqual({ own: 402 });
  });
});
