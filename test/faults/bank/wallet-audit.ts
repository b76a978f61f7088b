import { type Operation, OVERDRAFT, paysForWork } from './operations';
import type { StoredEntry } from './stored';

interface Wallet {
  balance: number;
  frozen: boolean;
  overdraftLimit: number;
}

/** What is wrong with a debit, given the wallet as it stood just before. */
function faultOf({ kind, amount }: StoredEntry, operation: Operation, wallet: Wallet) {
  const held = operation.hold?.amount ?? 0;
  const isFree = paysForWork(operation, kind);
  if (isFree || kind === 'expire' || operation.amount <= held) return undefined;
  if (wallet.frozen && kind !== 'reverse') return 'spent from a frozen wallet';
  if (operation.ifShort === 'debt') return undefined;

  const room = held + Math.max(wallet.balance - held + wallet.overdraftLimit, 0);
  if (operation.ifShort !== 'partial')
    return -amount > room ? 'took a balance below its floor' : undefined;
  // What a reversal may take also depends on the grants and holds that are open.
  const isRight =
    kind === 'reverse' ? -amount <= operation.amount : -amount === Math.min(operation.amount, room);
  return isRight ? undefined : 'took the wrong part';
}

/** Replays each wallet in its stored order, and holds each debit against the controls of that moment. */
export function auditWallets(operations: Map<string, Operation>, entries: StoredEntry[]) {
  const problems: string[] = [];
  const wallets = new Map<string, Wallet>();
  for (const entry of entries.filter(({ isWallet }) => isWallet)) {
    const { id, owner, kind, amount, operationId } = entry;
    const operation = operations.get(operationId ?? '');
    const before = wallets.get(owner) ?? { balance: 0, frozen: false, overdraftLimit: OVERDRAFT };
    const balance = before.balance + amount;
    wallets.set(owner, { ...before, ...operation?.controls, balance });

    if (balance !== entry.balance) problems.push(`Entry ${id} has a wrong running balance.`);
    const fault =
      operation && (amount < 0 || kind === 'deduct') && faultOf(entry, operation, before);
    if (fault) problems.push(`Entry ${id} of ${operationId} ${fault}.`);
  }
  return { problems, balances: new Map([...wallets].map(([owner, it]) => [owner, it.balance])) };
}
