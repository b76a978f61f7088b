import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { OnEvent } from '@nestjs/event-emitter';
import { CreditsAdded, CreditsDeducted, InvalidInputException } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { eventually } from '../support/eventually';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { qualified } from '../support/suite-ledger';
import { exhaust, failedAttempts, makeDue, outboxRows, useOutbox } from './outbox-ledger';

@Injectable()
class Mailer {
  failure: Error | undefined = new Error('The mail server is down');
  readonly sent: string[] = [];

  @OnEvent(CreditsAdded.event, { suppressErrors: false })
  async added({ id }: CreditsAdded) {
    await Promise.resolve();
    if (this.failure) throw this.failure;
    this.sent.push(id);
  }

  @OnEvent(CreditsDeducted.event)
  deducted() {
    throw new Error('Nest swallows this');
  }
}

describe.each(engines)('failing listeners of the outbox on $name', (engine) => {
  const suite = useOutbox(engine);
  async function boot() {
    const t = await suite.boot({ providers: [Mailer] });
    return { ...t, mailer: t.app.get(Mailer) };
  }

  it('never fails the operation, and tries again under the same id while the clock stands still', async () => {
    const t = await boot();
    t.clock.set('2020-01-01');
    const { id } = await t.credits.add(newOwner(), 1);
    await eventually(() => expect(suite.errors).toHaveBeenCalled());
    expect(suite.errors).toHaveBeenCalledWith(expect.stringContaining(id), t.mailer.failure);
    t.mailer.failure = undefined;
    await t.settled();
    expect(t.mailer.sent).toEqual([id]);
    expect(new Set(t.events.map((event) => event.id))).toEqual(new Set([id]));
  });

  it('waits longer after each failure, and lets other events pass', async () => {
    const t = await boot();
    const owner = newOwner();
    await t.credits.add(owner, 1);
    await failedAttempts(t, 1);
    const before = Date.now();
    await makeDue(t, 9);
    const [row] = await failedAttempts(t, 10);
    expect(Number(row?.due_at_ms) - 512_000).toBeGreaterThanOrEqual(before);
    expect(Number(row?.due_at_ms) - 512_000).toBeLessThanOrEqual(Date.now());

    t.mailer.failure = undefined;
    const { id } = await t.credits.add(owner, 2);
    await t.settled(1);
    expect(t.mailer.sent).toEqual([id]);
  });

  it('counts an error that @OnEvent swallows as a delivery', async () => {
    const t = await boot();
    const owner = newOwner();
    t.mailer.failure = undefined;
    await t.credits.add(owner, 1);
    await t.credits.deduct(owner, 1);
    await t.settled();
    expect(t.events).toHaveLength(2);
  });

  it('keeps a dead letter in sight until it is retried or discarded', async () => {
    const t = await boot();
    t.mailer.failure = new Error(`NUL \0, half a pair \ud83d, '); -- ${'x'.repeat(2000)}`);
    const first = await t.credits.add(newOwner(), 1);
    const second = await t.credits.add(newOwner(), 2);
    await exhaust(t);
    expect(await t.outbox.status()).toEqual({ pending: 0, dead: 2, oldestPendingAt: null });

    const [letter] = await t.outbox.deadLetters({ limit: 1 });
    expect(letter).toEqual({
      id: first.id,
      name: CreditsAdded.event,
      event: t.events.find(({ id }) => id === first.id),
      error: `NUL \uFFFD, half a pair \uFFFD, '); -- `.padEnd(1000, 'x'),
      failedAt: expect.any(Date),
    });
    expect(await t.outbox.deadLetters({ after: first.id })).toMatchObject([{ id: second.id }]);

    t.mailer.failure = undefined;
    expect([await t.outbox.retry(first.id), await t.outbox.discard(second.id)]).toEqual([
      true,
      true,
    ]);
    await t.settled();
    expect(t.mailer.sent).toEqual([first.id]);
    expect([await t.outbox.retry(first.id), await t.outbox.discard(first.id)]).toEqual([
      false,
      false,
    ]);
  });

  it('does not discard an event that is still pending', async () => {
    const t = await boot();
    const { id } = await t.credits.add(newOwner(), 1);
    expect(await t.outbox.discard(id)).toBe(false);
    await eventually(async () => expect(await outboxRows(t)).toHaveLength(1));
    // Its bundle is deleted a moment after its row is made, and until then both are counted.
    await t.settled(1);
    expect(await t.outbox.discard(id)).toBe(false);
    expect(await t.outbox.status()).toEqual({
      pending: 1,
      dead: 0,
      oldestPendingAt: expect.any(Date),
    });
  });

  it('retries more dead letters than one statement holds', async () => {
    const t = await boot();
    const owner = newOwner();
    const credits = await Promise.all(times(450, () => t.credits.add(owner, 1)));
    await exhaust(t);
    t.mailer.failure = undefined;
    expect(await t.outbox.retryAll()).toBe(450);
    await t.settled();
    expect(t.mailer.sent.sort()).toEqual(credits.map(({ id }) => id).sort());
  });

  it('makes a dead letter of an event that the journal cannot supply', async () => {
    const t = await boot();
    await t.credits.add(newOwner(), 1);
    await t.dataSource.query(`DELETE FROM ${qualified(t, 'cashflow_entries')}`);
    await exhaust(t);
    expect(await t.outbox.deadLetters()).toMatchObject([
      { event: null, error: expect.stringContaining('cannot be rebuilt') },
    ]);
  });

  it('refuses what is not an id or a limit', async () => {
    const { outbox } = await boot();
    const calls = [
      () => outbox.retry(undefined as never),
      () => outbox.discard("' OR 1 = 1"),
      () => outbox.deadLetters({ after: 'last' }),
      ...[0, 201, 1.5, '5' as never].map((limit) => () => outbox.deadLetters({ limit })),
    ];
    for (const call of calls) await expect(call()).rejects.toThrow(InvalidInputException);
    expect(await outbox.retry(randomUUID())).toBe(false);
  });
});
