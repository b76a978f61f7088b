import { randomUUID } from 'node:crypto';
import { InvalidOwnerException, type Owner, ref } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import {
  Device,
  Member,
  Seat,
  Team,
  Tenant,
  Truck,
  Vehicle,
  withHostEntities,
} from '../support/host-entities';
import { newOwner } from '../support/ledger';
import { attempt, tally } from '../support/outcomes';
import { Line, Payment } from '../support/payment-items';
import { useLedger } from '../support/suite-ledger';

const seat = (block: string, place: string) => Object.assign(new Seat(), { block, place });

describe.each(engines)('owners on $name', (engine) => {
  const t = useLedger(engine, { typeorm: withHostEntities });

  /** Adds 1 through each name, and gives the balance that each name then shows. */
  async function afterOneEach(names: Owner[]) {
    for (const name of names) await t.credits.add(name, 1);
    return t.credits.balances(names);
  }

  it('takes a saved entity, its class and id, or its table name and id as one owner', async () => {
    const member = await t.dataSource.manager.save(new Member());
    const { owner } = await t.credits.add(member, 1);
    expect({ ...owner }).toEqual({ type: 'members', id: String(member.id) });
    const names = [member, owner, ref(Member, member.id), ref('members', member.id)];
    expect(await afterOneEach(names)).toEqual([5, 5, 5, 5]);
  });

  it('takes a child entity and its parent as one owner, whatever the key is called', async () => {
    const truck = await t.dataSource.manager.save(new Truck());
    const names = [truck, ref(Vehicle, truck.number), ref('vehicles', truck.number)];
    expect(await afterOneEach(names)).toEqual([3, 3, 3]);
  });

  it('takes the type from @CashflowOwner, and lower-cases a UUID', async () => {
    const team = await t.dataSource.manager.save(Object.assign(new Team(), { id: randomUUID() }));
    const names = [team, ref(Team, team.id.toUpperCase()), ref('team', team.id)];
    expect(await afterOneEach(names)).toEqual([3, 3, 3]);
  });

  it.each([
    ['a number, a bigint and a string', () => [ref('a', 42), ref('a', 42n), ref('a', '42')]],
    ['zero', () => [ref('a', 0), ref('a', -0), ref('a', '0')]],
    ['an integer key', () => [ref(Member, '0420'), ref(Member, 420), ref('members', 420)]],
    [
      'a bigint key',
      () => [ref(Device, 2n ** 60n), ref(Device, `0${2n ** 60n}`), ref('devices', 2n ** 60n)],
    ],
  ])('takes the spellings of %s as one id', async (_, names) => {
    expect(await afterOneEach(names())).toEqual([3, 3, 3]);
  });

  it.each([
    [
      'case, accents and spaces',
      () => ['abc', 'ABC', 'ábc', 'a\u0301bc', 'abc '].map((id) => ref('b', id)),
    ],
    ['the same in the type', () => ['c', 'C', 'ç', 'c '].map((type) => ref(type, 1))],
    ['numbers and text', () => [0, 'x', '42', '042', '42.0'].map((id) => ref('d', id))],
    ['a text key', () => ['42', '042', 'Shop', 'shop'].map((id) => ref(Tenant, id))],
    ['emoji', () => [ref('e', '🎉'), ref('e', '🎈')]],
    ['neighbours past 2^53', () => [ref('f', 2n ** 53n), ref('f', 2n ** 53n + 1n)]],
    [
      'where type ends and id begins',
      () => [ref('g:h', 'i'), ref('g', 'h:i'), ref('g', 'hi'), ref('gh', 'i')],
    ],
    ['composite keys', () => [seat('1', '23'), seat('12', '3'), seat('23', '1')]],
    [
      'separators in composite keys',
      () => [...',:|/"'].flatMap((mark) => [seat(`a${mark}b`, 'c'), seat('a', `b${mark}c`)]),
    ],
  ])('tells apart %s, as owners and as references', async (_, make) => {
    const names: Owner[] = make();
    const ones = names.map(() => 1);
    expect(await afterOneEach(names)).toEqual(ones);

    const shop = newOwner();
    const open = (name: Owner) => t.balances.for(shop).reference(name).currency('USD');
    for (const name of names) await open(name).insert(new Payment(1)).save();
    const loaded = await Promise.all(names.map((name) => open(name).get()));
    expect(loaded.map((balance) => balance.net())).toEqual(ones);
  });

  it('finds the owner of a composite key again, from the entity or from a result', async () => {
    await t.dataSource.manager.save(seat('north', '7'));
    const loaded = await t.dataSource.manager.findOneByOrFail(Seat, { block: 'north' });
    const { owner } = await t.credits.add(seat('north', '7'), 5);
    expect(await t.credits.balances([loaded, owner, ref(owner.type, owner.id)])).toEqual([5, 5, 5]);
  });

  it.each<[string, () => unknown]>([
    ['an unsaved entity', () => new Member()],
    ['half a composite key', () => Object.assign(new Seat(), { block: 'a' })],
    ['a class that is no entity', () => ref(Line, 1)],
    ['an instance of such a class', () => Object.assign(new Line(1), { id: 1 })],
    ['an entity class', () => Member],
    ['a token payload', () => ({ type: 'user', id: '1' })],
    ['null', () => null],
    ['undefined', () => undefined],
    ['a bare id', () => 42],
    ['an empty type', () => ref('', 1)],
    ['text for an integer key', () => ref(Member, 'abc')],
    ...[null, undefined, '', 2 ** 53, 1.5, NaN, true, 'a\0', '\ud800'].map(
      (id): [string, () => unknown] => [
        `the id ${JSON.stringify(id)}`,
        () => ref('user', id as never),
      ],
    ),
  ])('refuses %s wherever an owner goes', async (_, make) => {
    const bad = make as () => Owner;
    const uses = [
      () => t.credits.add(bad(), 1),
      () => t.credits.balance(bad()),
      () => t.credits.balances([newOwner(), bad()]),
      () => t.credits.history(bad()),
      () => t.credits.transfer(newOwner(), bad(), 1),
      () => t.balances.total(bad(), 'USD'),
      () => t.balances.for(bad()).currency('USD').insert(new Line(1)).save(),
      () => t.balances.for(newOwner()).reference(bad()).currency('USD').insert(new Line(1)).save(),
    ];
    const outcomes = await tally(uses.map((use) => attempt<unknown>(use)));
    expect(outcomes).toEqual({ [InvalidOwnerException.name]: uses.length });
  });
});
