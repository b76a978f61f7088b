import { randomUUID } from 'node:crypto';
import { ref } from 'nestjs-cashflow';
import { outcomeOf } from '../support/outcomes';
import { tableOf } from './pages';
import { usePage } from './run-page';

const PAGE = 'docs/reversals.md';

const WORDS: Record<string, string> = {
  'ok, 0 left': 'Takes B',
  'ok, 100 left': 'Takes nothing',
  'InsufficientCreditsException, 100 left': 'Throws',
};

describe('the page on reversals', () => {
  const page = usePage(PAGE);

  it.each([{ expiresAt: '2031-01-01' }, { paid: { amount: 500, currency: 'USD' } }])(
    'says what happens if you add A, spend it, add B and reverse A, where a grant has %j',
    async (grant) => {
      const rows = tableOf(PAGE);
      expect(rows).toHaveLength(4);
      for (const [a, b, ...expected] of rows) {
        const seen = [];
        for (const ifShort of [undefined, 'partial', 'debt'] as const) {
          const user = ref('user', randomUUID());
          const add = (kind?: string) =>
            page.credits.add(user, 100, kind === 'A grant' ? grant : {});
          const { id } = await add(a);
          await page.credits.deduct(user, 100);
          await add(b);
          const outcome = await outcomeOf(page.credits.reverse(user, id, { ifShort }));
          seen.push(WORDS[`${outcome}, ${await page.credits.balance(user)} left`]);
        }
        expect([a, b, ...seen]).toEqual([a, b, ...expected]);
      }
    },
  );
});
