import { sumOf } from '../../money/decimal';
import { money, signedMoney } from '../format';
import { parametersOf, type Visit } from '../http/visit';
import type { AccountDetails, ConsoleReader, Sums, WalletState } from '../reader/console-reader';
import { FIGURE, partial } from '../views/partials';
import { titleOf } from './account-cards';
import { type Plan, readPlans } from './entry-notes';

/** The kinds of entry behind each row. */
const ROWS = {
  Added: ['add'],
  'Transferred, in less out': ['transfer'],
  Spent: ['deduct'],
  Refunded: ['refund'],
  Expired: ['expire'],
  Reversed: ['reverse'],
  'On hold': ['hold', 'release'],
};

/** What takes a pass over a wallet's whole history. */
export interface WalletPast {
  readonly byKind: readonly Sums[];
  readonly plans: readonly Plan[];
}

export async function readWalletPast(
  reader: ConsoleReader,
  { owner, wallet }: AccountDetails,
): Promise<WalletPast> {
  const byKind = await reader.list({ owner, wallet }).totals({ by: ['kind'] });
  const hasPlans = byKind.some(({ group }) => group.kind === 'allowance');
  return {
    byKind,
    plans: hasPlans ? await readPlans(reader, { owner, wallet, currency: null }) : [],
  };
}

/** Where a wallet's balance came from, and what it is made of now. */
export function toSums(
  { byKind, plans }: WalletPast,
  account: AccountDetails,
  { grants }: WalletState,
  nowMs: number,
  { links }: Visit,
): object {
  const { amount: balance, decimals } = account;
  const flows = Object.entries(ROWS).map(([label, kinds]) => {
    const amount = byKind.reduce(
      (sum, it) => (kinds.includes(it.group.kind) ? sum + it.credits - it.debits : sum),
      0n,
    );
    const href =
      kinds.length > 1
        ? '#holds'
        : `${links.to('account', { ...parametersOf(account), kind: kinds[0] })}#history`;
    return {
      label,
      amount,
      figure: { text: signedMoney(amount, decimals), href: amount !== 0n && href },
    };
  });
  const byPlan = new Map<string | undefined, bigint>();
  for (const { allowance, amount } of grants)
    byPlan.set(allowance, (byPlan.get(allowance) ?? 0n) + amount);
  const plain = balance - sumOf(grants);
  return {
    flows,
    total: money(sumOf(flows), decimals),
    parts: [
      ...Array.from(byPlan, ([name, amount]) => [
        name === undefined ? 'Grants' : titleOf(name, plans, nowMs),
        money(amount, decimals),
      ]),
      [plain < 0n ? 'Debt' : 'Plain credit', money(plain, decimals)],
    ],
  };
}

export const SUMS = partial(
  '@sums',
  `<section class="card" id="sums">
  <header><h2>How it adds up</h2><p>Since the first entry</p></header>
  <table><tbody>
    <% for (const { label, figure } of it.flows) { %><tr><th scope="row"><%= label %></th><td class="num"><%~ include('${FIGURE}', { figure }) %></td></tr><% } %>
    <tr class="total"><th scope="row">Balance</th><td class="num"><%= it.total %></td></tr>
    <% for (const [label, amount] of it.parts) { %><tr class="part"><th scope="row"><bdi><%= label %></bdi></th><td class="num"><%= amount %></td></tr><% } %>
  </tbody></table>
</section>`,
);
