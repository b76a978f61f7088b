import { EventEmitter2 } from '@nestjs/event-emitter';
import { CreditsLow, OutboxService, ref } from 'nestjs-cashflow';
import { CashflowRuntime } from '../../lib/module/cashflow.runtime';
import { eventually } from '../support/eventually';
import { usePage } from './run-page';
import { runScript } from './run-script';
import { failAtEachAwait, type Story, trials, untried } from './trials';

const PAGE = 'docs/guides/production.md';
const user = ref('user', 1);

describe('the guide to production', () => {
  const page = usePage(PAGE);
  const delivered = () =>
    eventually(async () =>
      expect(await page.app.get(OutboxService).status()).toMatchObject({ pending: 0, dead: 0 }),
    );

  it('sends a mail again under the same id after a failure', async () => {
    const send = jest.spyOn(page.get('Mailer'), 'send').mockRejectedValueOnce(new Error('Down'));
    await page.credits.add(user, 60);
    await page.credits.deduct(user, 20);
    await delivered();
    expect(send).toHaveBeenCalledTimes(2);
    expect(send.mock.calls[0]).toEqual(send.mock.calls[1]);
    expect(send).toHaveBeenLastCalledWith({
      eventId: expect.any(String),
      userId: '1',
      text: '40 credits are left.',
    });
  });

  it('raises the alert for a dead letter, and stays in the load balancer', async () => {
    await page.http.get('/health/events').expect(200);
    const { outbox } = page.app.get(CashflowRuntime);
    jest.spyOn(outbox, 'status').mockResolvedValue({ pending: 0, dead: 1, oldestPendingAt: null });
    await page.http.get('/health/events').expect(503, /dead letters/);
    await page.http.get('/health').expect(200, /"up"/);
  });

  it("sends no user the warning of a team that has the user's id", async () => {
    const send = jest.spyOn(page.get('Mailer'), 'send');
    await page.credits.add(ref('team', 1), 60);
    await page.credits.deduct(ref('team', 1), 20);
    await delivered();
    expect(send).not.toHaveBeenCalled();
  });

  it.each(trials)(
    'sends each warning under one id, and answers its checks, %s',
    async (_, trial) => {
      const emitter = page.app.get(EventEmitter2);
      const events: CreditsLow[] = [];
      emitter.once(CreditsLow.event, (event: CreditsLow) => events.push(event));
      await page.credits.add(user, 60);
      await page.credits.deduct(user, 20);
      await delivered();

      const send = jest.spyOn(page.get('Mailer'), 'send');
      const story: Story = () => {
        send.mockClear();
        return {
          steps: [
            // As the outbox does, which tries again if this rejects.
            () => emitter.emitAsync(CreditsLow.event, events[0]),
            () => page.http.get('/health').expect(200),
            () => page.http.get('/health/events').expect(200),
          ],
          read: () =>
            new Set(send.mock.calls.map(([mail]) => (mail as { eventId: string }).eventId)),
        };
      };
      expect(await trial(story)).toEqual(new Set([events[0]!.id]));
    },
  );

  it('listens only with the shutdown hooks on, and crashes if it cannot start', async () => {
    const story: Story = () => {
      const hadHooks = new Set<boolean>();
      function create(...given: unknown[]) {
        expect(given).toEqual([page.code.AppModule, { rawBody: true }]);
        let hasHooks = false;
        return {
          enableShutdownHooks: () => (hasHooks = true),
          listen: () => hadHooks.add(hasHooks),
        };
      }
      return {
        steps: [() => runScript(PAGE, 'main.js', { code: page.code, NestFactory: { create } })],
        read: () => [...hadHooks],
      };
    };
    expect(await failAtEachAwait(story)).toEqual([true]);
  });

  it('has had a failure at each await', () => expect(untried(PAGE)).toEqual([]));
});
