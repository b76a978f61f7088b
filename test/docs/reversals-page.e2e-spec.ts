import { InsufficientCreditsException, ref } from 'nestjs-cashflow';
import { usePage } from './run-page';

describe('the page on reversals, when A is added and spent, B is added, and A is reversed', () => {
  const page = usePage('docs/reversals.md');
  const user = ref('user', 1);
  const balance = () => page.credits.balance(user);

  async function spendAndAdd(optionsOfA = {}, optionsOfB = {}) {
    const { id } = await page.credits.add(user, 100, optionsOfA);
    await page.credits.deduct(user, 100);
    await page.credits.add(user, 100, optionsOfB);
    return id;
  }
  const grants = [{ expiresAt: '2031-01-01' }, { paid: { amount: 500, currency: 'USD' } }];

  it('takes B if both are plain credit', async () => {
    await page.credits.reverse(user, await spendAndAdd());
    expect(await balance()).toBe(0);
  });

  it.each([...grants.map((it) => [it, {}]), ...grants.map((it) => [{}, it])])(
    'takes B only as a debt if one is a grant: %j and %j',
    async (optionsOfA, optionsOfB) => {
      const id = await spendAndAdd(optionsOfA, optionsOfB);
      await expect(page.credits.reverse(user, id)).rejects.toThrow(InsufficientCreditsException);
      expect(await balance()).toBe(100);
      await page.credits.reverse(user, id, { ifShort: 'debt' });
      expect(await balance()).toBe(0);
    },
  );
});
