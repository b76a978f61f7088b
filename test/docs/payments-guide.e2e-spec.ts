/* eslint-disable @typescript-eslint/no-unsafe-call, @typescript-eslint/no-unsafe-return -- a page's code has no types until it is written out */
import { createHmac } from 'node:crypto';
import { EventEmitter2 } from '@nestjs/event-emitter';
import { CreditsLow } from 'nestjs-cashflow';
import type { Dispute, Session } from '../../sample-app/src/stripe/fake/payments';
import { eventually } from '../support/eventually';
import { times } from '../support/outcomes';
import { useStripePage } from './stripe-page';
import { aside, type Story, trials, trialsInOrder, untried } from './trials';

const PAGE = 'docs/guides/payments.md';

describe('the guide to payments', () => {
  const t = useStripePage(PAGE);
  const wallet = async () => ({ balance: await t.balance(), isFrozen: await t.isFrozen() });

  describe('with Stripe', () => {
    const { payer, attempts } = t;
    beforeAll(() => void t.fake.payments.addPrice('pack_1k', 1000));

    it('has the figures of its table', async () => {
      const { payments, store } = t.fake;
      await t.code.checkOut(await payer(null), 1);
      const session = store.all<Session>('checkout.session').at(-1)!;
      await t.followTable(0, [
        () => payments.complete(session),
        () => t.credits.deduct(t.user, 400),
        () => payments.refund(session.payment_intent, 200),
        () => payments.dispute(session.payment_intent, 800),
        async () => {
          expect(await t.isFrozen()).toBe(true);
          payments.decide(store.all<Dispute>('dispute').at(-1)!, 'lost');
        },
      ]);
      expect(await t.isFrozen()).toBe(false);
    });

    it('charges the card once for an alarm, however often that is delivered', async () => {
      await payer('pm_1');
      await t.credits.add(t.user, 150);
      const heard = new Promise((resolve) =>
        t.app.get(EventEmitter2).once(CreditsLow.event, resolve),
      );
      await t.credits.deduct(t.user, 100);
      const alarm = await heard;
      await Promise.all(times(3, () => t.get('TopUps').onLow(alarm)));
      await t.deliver();
      t.fake.answers.clear();
      await t.get('TopUps').onLow(alarm);
      await t.get('TopUps').retry(t.id);
      expect([attempts(), await t.balance()]).toEqual([['succeeded'], 1050]);
    });

    it('charges nothing for an expiry, a reversal or a closing, or without a card', async () => {
      await t.credits.add(t.user, 150);
      await t.credits.deduct(t.user, 150);
      await t.deliver();
      await payer('pm_1');
      await t.credits.reverse(t.user, (await t.credits.add(t.user, 150)).id);
      await t.credits.add(t.user, 150, { expiresAt: '2030-04-02' });
      t.clock.set('2030-04-03');
      await t.ledger.settleDue();
      await t.credits.add(t.user, 150);
      await t.ledger.close(t.user);
      await t.deliver();
      expect(attempts()).toEqual([]);
    });

    it('can be tried again after each decline, and two clicks make one charge', async () => {
      await payer('pm_1');
      t.fake.payments.declined.add(t.customer);
      await t.credits.add(t.user, 150);
      await t.credits.deduct(t.user, 100);
      await t.deliver();
      await t.get('TopUps').retry(t.id);
      t.fake.payments.declined.clear();
      await Promise.all(times(2, () => t.get('TopUps').retry(t.id)));
      await t.deliver();
      expect(attempts()).toEqual([
        'requires_payment_method',
        'requires_payment_method',
        'succeeded',
      ]);
      expect(await t.balance()).toBe(1050);
    });

    it('tops up after an error of Stripe, since the outbox delivers the event again', async () => {
      await payer('pm_1');
      await t.credits.add(t.user, 150);
      const list = jest.spyOn(t.code.stripe.paymentIntents, 'list');
      list.mockRejectedValueOnce(new Error('Stripe is down'));
      await t.credits.deduct(t.user, 100);
      await eventually(() => {
        t.clock.advance(2000);
        expect(attempts()).toEqual(['succeeded']);
      });
      await t.deliver();
      expect(await t.balance()).toBe(1050);
    });

    it('charges no card during a dispute', async () => {
      await payer('pm_1');
      await t.credits.add(t.user, 150);
      await t.credits.charge(t.user, { amount: 100 }, () => t.ledger.freeze(t.user));
      await t.deliver();
      expect([attempts(), await t.balance()]).toEqual([[], 50]);
    });

    const charged = async () => (await t.deliver(), [attempts(), await t.balance()]);
    const onLow = () =>
      t
        .get('TopUps')
        .onLow({ id: `low-${t.id}`, owner: t.user, wallet: 'default', cause: 'spending' });

    it.each(trialsInOrder)('makes one top-up %s', async (_, trial) => {
      const end = await trial(async () => {
        t.reset();
        await payer('pm_1');
        return { steps: [onLow, aside(() => t.fake.answers.clear()), onLow], read: charged };
      });
      expect(end).toEqual([['succeeded'], 1000]);
    });

    it.each(trialsInOrder)('makes one more after a decline %s', async (_, trial) => {
      const end = await trial(async () => {
        t.reset();
        await payer('pm_1');
        const { declined } = t.fake.payments;
        declined.add(t.customer);
        const retry = () => t.get('TopUps').retry(t.id);
        return { steps: [onLow, aside(() => declined.clear()), retry], read: charged };
      });
      expect(end).toEqual([['requires_payment_method', 'succeeded'], 1000]);
    });

    it.each(trialsInOrder)('books the one page that is paid %s', async (_, trial) => {
      const end = await trial(async () => {
        t.reset();
        const buyer = await payer(null);
        const pay = () =>
          t.fake.payments.complete(t.fake.store.all<Session>('checkout.session').at(-1)!);
        return { steps: [() => t.code.checkOut(buyer, 2), aside(pay)], read: charged };
      });
      expect(end).toEqual([['succeeded'], 2000]);
    });

    it.each(trials)('books a pack, its refund and its dispute %s', async (_, trial) => {
      const end = await trial(async () => {
        t.reset();
        await payer(null);
        const { payments, store } = t.fake;
        const intent = payments.buy({
          customer: t.customer,
          lines: [{ price: 'pack_1k' }],
        }).payment_intent;
        payments.refund(intent, 200);
        payments.decide(payments.dispute(intent, 300), 'lost');
        const types = ['checkout.session.completed', 'refund.created', 'charge.dispute.created'];
        const events = store.events.filter(({ type }) => types.includes(type));
        return { steps: events.map((event) => () => t.send(event)), read: wallet };
      });
      expect(end).toEqual({ balance: 500, isFrozen: false });
    });
  });

  describe('with another provider', () => {
    function send(type: string, more: object = {}, secret = 'shared') {
      const body = JSON.stringify({
        type,
        chargeId: 'ch_1',
        userId: t.id,
        credits: 1000,
        cents: 1000,
        ...more,
      });
      const signature = createHmac('sha256', secret).update(body).digest('hex');
      return t.post('/webhooks/payments').type('json').set('X-Signature', signature).send(body);
    }
    const thrice = (...args: Parameters<typeof send>) =>
      Promise.all(times(3, () => send(...args).expect(200)));
    const dispute = { disputeId: 'dp_1' };

    it('has the same figures, with each event sent three times at once', () =>
      t.followTable(0, [
        () => thrice('paid'),
        () => t.credits.deduct(t.user, 400),
        () => thrice('refunded', { refundedCents: 200 }),
        () => thrice('dispute.opened', dispute),
        () => thrice('dispute.lost', dispute),
      ]));

    /** Each event is a type and its other fields. */
    const storyOf =
      (...events: [string, object?][]): Story =>
      () => {
        t.reset();
        const steps = events.map(
          ([type, more]) =>
            () =>
              send(type, more).expect(200),
        );
        return { steps, read: wallet };
      };

    describe.each(trials)('%s', (_, trial) => {
      it.each(['dispute.lost', 'dispute.won'])('takes a full refund and then %s', async (end) => {
        const refund = { refundedCents: 1000 };
        const story = storyOf(
          ['refunded', refund],
          ['dispute.opened', dispute],
          [end, { ...dispute, ...refund }],
        );
        expect(await trial(story)).toEqual({ balance: 0, isFrozen: false });
      });

      it('takes the running total of refunds', async () => {
        const story = storyOf(
          ['paid'],
          ['refunded', { refundedCents: 200 }],
          ['refunded', { refundedCents: 500 }],
        );
        expect(await trial(story)).toEqual({ balance: 500, isFrozen: false });
      });

      it('takes only the disputed part of a payment', async () => {
        const lost = { ...dispute, lostCents: 300 };
        const story = storyOf(
          ['dispute.lost', lost],
          ['refunded', { lostCents: 300, refundedCents: 100 }],
        );
        expect(await trial(story)).toEqual({ balance: 600, isFrozen: false });
      });

      it('leaves the credit after a win, and the freeze of another dispute', async () => {
        const other = { chargeId: 'ch_2', disputeId: 'dp_2' };
        const story = storyOf(
          ['dispute.opened', dispute],
          ['dispute.won', dispute],
          ['dispute.opened', other],
        );
        expect(await trial(story)).toEqual({ balance: 2000, isFrozen: true });
      });
    });

    it('unfreezes after the last win, and not again for a late opening', async () => {
      await thrice('dispute.opened', { chargeId: 'ch_2', disputeId: 'dp_2' });
      await thrice('dispute.won', dispute);
      expect(await t.isFrozen()).toBe(true);
      await thrice('dispute.won', { chargeId: 'ch_2', disputeId: 'dp_2' });
      await thrice('dispute.opened', dispute);
      expect([await t.balance(), await t.isFrozen()]).toEqual([2000, false]);
    });

    it('writes nothing for a wrong signature, a missing secret or id, or an unknown event', async () => {
      await send('paid', {}, 'guess').expect(403);
      await send('paid', { chargeId: undefined }).expect(500);
      await send('dispute.opened').expect(500);
      await send('payout').expect(200);
      t.code.env.WEBHOOK_SECRET = '';
      await send('paid', {}, '').expect(403);
      t.code.env.WEBHOOK_SECRET = 'shared';
      expect(await t.balance()).toBe(0);
    });
  });

  it('has had a failure at each await', () => expect(untried(PAGE)).toEqual([]));
});
