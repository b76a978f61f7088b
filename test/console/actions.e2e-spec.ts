import { CommitOutcomeUnknownException, CreditsAdded, type Ref, ref } from 'nestjs-cashflow';
import type { ConsoleActions } from 'nestjs-cashflow/console';
import { EventEmitter2 } from '@nestjs/event-emitter';
import { sqlite, twoEngines } from '../support/engines';
import { times } from '../support/outcomes';
import { day } from '../support/suite-ledger';
import { MARKUP } from './support/books';
import { fieldsOf, linksOf, rowsOf, sectionOf, textOf } from './support/html';
import { serveConsole, type ServedConsole, STAFF } from './support/serve-console';

type Fields = Record<string, string>;

const kim = ref('staff', 'kim');
const OWN = { ...STAFF, 'sec-fetch-site': 'same-origin' };

const setups = [
  { engine: twoEngines.at(-1)!, platform: 'fastify', bodyParser: true },
  { engine: sqlite, platform: 'express', bodyParser: true },
  { engine: sqlite, platform: 'express', bodyParser: false },
] as const;

describe.each(setups)(
  'actions on $engine.name and $platform, with bodyParser $bodyParser',
  (setup) => {
    let served: ServedConsole;
    let [user, users]: [Ref, number] = [kim, 0];
    const actions = { actor: jest.fn(), allow: jest.fn() } satisfies ConsoleActions;

    beforeAll(async () => {
      served = await serveConsole(setup, {
        bodyParser: setup.bodyParser,
        console: { actions, timeZone: 'Asia/Tokyo' },
      });
      served.clock.set(day(0));
    });
    afterAll(() => served.close());
    beforeEach(() => {
      user = ref('user', ++users);
      actions.actor
        .mockReset()
        .mockImplementation(({ headers }) => headers['x-role'] === 'staff' && kim);
      actions.allow.mockReset().mockResolvedValue(true);
    });
    afterEach(() => jest.restoreAllMocks());

    const html = async (route: string, query: Fields) =>
      (await served.get(route, query).expect(200)).text;
    const send = (fields: Fields, headers: Fields = OWN) =>
      served.http.post('/action').set(headers).type('form').send(fields);
    const buttonsOn = async (route: string, query: Fields) =>
      linksOf(await html(route, query), served.home + route).filter(({ url }) =>
        url.includes('/action?'),
      );

    /** Opens the form behind a page's button, and fills it in. */
    async function fill(
      route: string,
      query: Fields,
      label: string,
      typed: Fields = {},
    ): Promise<Fields> {
      const { url } = (await buttonsOn(route, query)).find((it) => it.label === label)!;
      return {
        ...fieldsOf(await html(url.slice(served.home.length), {})),
        reason: MARKUP,
        ...typed,
      };
    }
    const give = (typed: Fields = {}) =>
      fill('/account', { ...user }, 'Give credit', { amount: '25', ...typed });
    const confirm = (form: Fields, headers?: Fields) => send({ ...form, step: 'confirm' }, headers);

    /** Reviews the form, and then confirms it several times, at once and again. It returns what was to change. */
    async function take(form: Fields) {
      const before = await served.ledger.verify();
      const { text } = await send({ ...form, step: 'review' }).expect(200);
      expect(text).not.toMatch(/<img|<script/);
      expect(textOf(text)).toContain(MARKUP);
      expect((await served.ledger.verify()).entries).toBe(before.entries);

      const answers = await Promise.all(times(3, () => confirm(fieldsOf(text)).expect(303)));
      const { entries } = await served.ledger.verify();
      answers.push(await confirm(fieldsOf(text)).expect(303));
      expect(await served.ledger.verify()).toMatchObject({ ok: true, entries });
      const places = new Set(answers.map(({ headers }) => headers.location!));
      expect(places.size).toBe(1);
      expect(await html([...places][0]!.slice(1), {})).not.toMatch(/<img|<script/);
      return rowsOf(text).filter(([, now, after]) => now !== after);
    }
    const history = async () =>
      (await served.credits.history(user)).map(({ kind, amount, description, actor }) => [
        kind,
        amount,
        description,
        actor,
      ]);

    it("gives credit that lasts to the end of the zone's day, and announces it once", async () => {
      const added = jest.fn();
      served.app.get(EventEmitter2).on('cashflow.credits.added', added);
      expect(await take(await give({ amount: '25.50', expires: '2030-01-31' }))).toEqual([
        ['Balance', '0.00', '25.50'],
      ]);
      expect(await history()).toEqual([['add', 25.5, MARKUP, kim]]);
      expect((await served.credits.summary(user)).grants[0]?.expiresAt).toEqual(
        new Date('2030-01-31T15:00Z'),
      );
      expect(added.mock.calls).toEqual([[expect.any(CreditsAdded)]]);
      expect(actions.allow).toHaveBeenCalledWith(expect.anything(), 'give', {
        owner: user,
        wallet: 'default',
        amount: 25.5,
        entryId: null,
        freeze: null,
      });
    });

    it('refunds a charge in parts, until nothing is left', async () => {
      await served.credits.add(user, 10);
      const { id } = await served.credits.deduct(user, 6);
      expect(await take(await fill('/transaction', { id }, 'Refund', { amount: '4' }))).toEqual([
        ['Balance', '4.00', '8.00'],
      ]);
      const rest = await fill('/transaction', { id }, 'Refund');
      await send({ ...rest, amount: '2.01', step: 'review' }).expect(409, /role="alert"/);
      expect(await take(rest)).toEqual([['Balance', '8.00', '10.00']]);
      expect((await history())[0]).toEqual(['refund', 2, MARKUP, kim]);
      expect(await buttonsOn('/transaction', { id })).toEqual([]);
    });

    it('reverses an add, and leaves a debt only if asked', async () => {
      const { id } = await served.credits.add(user, 10);
      await served.credits.deduct(user, 6);
      const form = await fill('/transaction', { id }, 'Reverse');
      await confirm(form).expect(402);
      expect(await take({ ...form, debt: 'on' })).toEqual([['Balance', '4.00', '−6.00']]);
      expect((await history())[0]).toEqual(['reverse', 10, MARKUP, kim]);
      await served.get('/action', { do: 'refund', entry: id }).expect(400);
    });

    it('offers to reverse only what has not expired', async () => {
      const { credits, clock } = served;
      const expiresAt = new Date(clock.now().getTime() + 1000);
      const [used, unused] = [
        await credits.add(user, 10, { expiresAt }),
        await credits.add(user, 3, { expiresAt }),
      ];
      await credits.deduct(user, 4);
      clock.advance(1000);
      const form = await fill('/transaction', { id: used.id }, 'Reverse');
      expect(form.amount).toBe('4.00');
      await confirm({ ...form, amount: '5' }).expect(409, /Only 4 of this entry/);
      expect(await buttonsOn('/transaction', { id: unused.id })).toEqual([]);
    });

    it('releases a hold', async () => {
      await served.credits.add(user, 10);
      const { id } = await served.credits.hold(user, 3, { actor: user });
      expect(await take(await fill('/transaction', { id }, 'Release'))).toEqual([
        ['Balance', '7.00', '10.00'],
        ['On hold', '3.00', '0.00'],
      ]);
      expect((await history())[0]).toEqual(['release', 3, MARKUP, kim]);
      expect(await buttonsOn('/transaction', { id })).toEqual([]);
    });

    it('freezes, and lifts one freeze at a time', async () => {
      const { ledger, credits } = served;
      const form = await fill('/account', { ...user }, 'Freeze');
      const own = `console-${form.key!.slice(0, 8)}`;
      expect(await take(form)).toEqual([['Freezes', 'None', own]]);
      expect(textOf(sectionOf(await html('/account', { ...user }), 'freezes'))).toMatch(
        /<img src=x.*by staff kim/,
      );
      await ledger.freeze(user, { reason: 'dp_1' });
      expect(await take(await fill('/account', { ...user }, 'Unfreeze'))).toEqual([
        ['Freezes', `${own}, dp_1`, 'dp_1'],
      ]);
      await confirm(form).expect(303);
      expect(await ledger.freezes(user)).toEqual(['dp_1']);
      expect(actions.allow.mock.calls.map((it) => it[2]?.freeze as unknown)).toContain(own);

      await ledger.unfreeze(user, { reason: 'dp_1' });
      await credits.setControls(user, { frozen: true });
      expect(await take(await fill('/account', { ...user }, 'Unfreeze'))).toEqual([
        ['Spending', 'Frozen', 'Allowed'],
      ]);
    });

    it('closes a period that has ended', async () => {
      expect(await buttonsOn('/period', {})).toEqual([]);
      await confirm({ ...(await give()), do: 'closePeriod', to: '2030-01-01' }).expect(
        400,
        /an hour after its end/,
      );
      const form = await fill('/period', { month: '2029-12' }, 'Close the period');
      expect(await take(form)).toEqual([['Closed up to', 'Nothing', '31 Dec 2029 23:59:59']]);
      expect(await served.ledger.closedPeriods()).toMatchObject([
        { before: new Date('2029-12-31T15:00Z'), actor: kim },
      ]);
      expect(await buttonsOn('/period', { month: '2029-12' })).toEqual([]);
    });

    it('refuses what another site sends, though the guard admits it', async () => {
      const form = await give();
      const others: Fields[] = [
        {},
        { 'sec-fetch-site': 'cross-site', origin: served.origin },
        { 'sec-fetch-site': 'same-site' },
        { 'sec-fetch-site': 'none' },
        { origin: 'null' },
        { origin: 'http://127.0.0.1:1' },
        { origin: 'https://example.com', 'x-forwarded-host': 'example.com' },
      ];
      for (const headers of others)
        await confirm(form, { ...STAFF, ...headers }).expect(403, /another site/);
      await confirm(form, { 'sec-fetch-site': 'same-origin' }).expect(403, /Forbidden resource/);
      const linked = await html('/action', { ...form, step: 'confirm' });
      expect(fieldsOf(linked)).toMatchObject({
        amount: '',
        reason: '',
        key: expect.not.stringContaining(form.key!),
      });
      expect(await history()).toEqual([]);
      await confirm(form, { ...STAFF, origin: served.origin }).expect(303);
    });

    it('asks the application at each step, and shows no button that it refuses', async () => {
      const form = await give();
      actions.allow.mockImplementation((_request, _action, target) => !target);
      await confirm(form).expect(403);
      actions.allow.mockImplementation((_request, action) => action === 'freeze' || 'truthy');
      await confirm(form).expect(403);
      expect((await buttonsOn('/account', { ...user })).map(({ label }) => label)).toEqual([
        'Freeze',
      ]);
      actions.allow.mockReturnValue(true);
      actions.actor.mockReturnValue(undefined);
      await confirm(form).expect(403);
      await served.get('/action', { do: 'give', ...user }).expect(403);
      expect(await history()).toEqual([]);
    });

    it('books nothing from a faulty form', async () => {
      const form = await give();
      const amounts = ['', '0', '-5', '1,000', '0.005', '1e3', '9'.repeat(30)].map((amount) => ({
        amount,
      }));
      const closes = { type: 'nestjs-cashflow', id: 'closed-periods' };
      const others: Fields[] = [
        { reason: ' ' },
        { reason: 'a\0' },
        { reason: 'x'.repeat(2001) },
        { key: '' },
        { expires: '2020-01-01' },
        { wallet: 'gems' },
        closes,
      ];
      for (const fault of [...amounts, ...others]) {
        const { status, type } = await confirm({ ...form, ...fault });
        expect([fault, status, type]).toEqual([fault, 400, 'text/html']);
      }
      await confirm({ ...form, do: 'constructor' }).expect(404);
      expect(await history()).toEqual([]);
      await confirm(form).expect(303);
      await confirm({ ...form, amount: '26' }).expect(409, /already been booked/);
      for (const other of [{ expires: '2030-02-01' }, { reason: 'Another' }] as Fields[])
        await confirm({ ...form, ...other }).expect(409);
      await send({ ...form, step: 'review' }).expect(409, /already been booked/);
      await send({
        ...(await give()),
        do: 'unfreeze',
        wallet: '',
        freeze: 'gone',
        step: 'review',
      }).expect(400, /no such freeze/);
      expect(await served.credits.balance(user)).toBe(25);
    });

    it('offers to confirm again when the answer was lost, and books once', async () => {
      const form = await give();
      const { credits } = served;
      const add = credits.add.bind(credits);
      const lossy = {
        add: (...args: Parameters<typeof add>) =>
          add(...args).then(() =>
            Promise.reject(new CommitOutcomeUnknownException(new Error('lost'))),
          ),
      };
      const wallet = jest.spyOn(credits, 'wallet').mockReturnValue(lossy as never);
      const { text, status } = await confirm(form);
      expect([status >= 500, textOf(text).includes('may or may not be booked')]).toEqual([
        true,
        true,
      ]);
      wallet.mockRestore();
      await confirm(fieldsOf(text)).expect(303);
      expect(await history()).toHaveLength(1);
    });
  },
);
