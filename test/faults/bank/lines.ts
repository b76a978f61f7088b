import { ESTIMATE, importedAmounts, isImportedItem, type Operation, POINTS } from './operations';

/**
 * The entries that an operation must leave, each as `owner[/wallet] kind signedAmount`. Of a charge,
 * it is only the payment.
 */
export function linesOf(operation: Operation): string[] {
  const { kind, owner, other, amount, hold, reversed, alarms } = operation;
  const transfer = [`${owner} transfer ${-amount}`, `${other} transfer ${amount}`];
  switch (kind) {
    case 'add':
    case 'refund':
      return [`${owner} ${kind} ${amount}`];
    case 'deduct':
    case 'hold':
      return [`${owner} ${kind} ${-amount}`, ...(alarms ? [`${owner} alarm 0`] : [])];
    case 'transfer':
      return transfer;
    case 'capture':
      return [
        `${owner} release ${hold?.amount}`,
        ...(amount ? [`${owner} deduct ${-amount}`] : []),
      ];
    case 'allowance':
    case 'subscribe':
    case 'upgrade':
      return [`${owner} allowance 0`, `${owner} add ${amount}`];
    case 'cancel':
      return [`${owner} expire ${-2 * amount}`, `${owner} allowance 0`];
    case 'charge':
      return [`${owner} deduct ${-amount}`];
    case 'freeze':
    case 'unfreeze':
      return [owner, owner, `${owner}/${POINTS}`].map((it) => `${it} controls 0`);
    case 'close':
      return ['close'];
    case 'drop':
      return linesOf(operation.saved!).flatMap((line) => {
        const [owner, kind, amount] = line.split(' ');
        return kind === 'item' || kind === 'counter' ? `${owner} drop ${-Number(amount)}` : [];
      });
    case 'limit':
    case 'controls':
      return [`${owner} controls 0`];
    case 'watch':
      return [`${owner} add ${amount}`, `${owner} controls 0`];
    case 'metered':
      return [
        `${owner} hold ${-ESTIMATE}`,
        `${owner} release ${ESTIMATE}`,
        `${owner} deduct ${-amount}`,
      ];
    case 'import':
      return importedAmounts(operation).map(
        (it, n) => `${owner} ${isImportedItem(n) ? 'item' : it < 0 ? 'deduct' : 'add'} ${it}`,
      );
    case 'erase':
      return [];
    case 'reverse':
      return [
        `${owner} reverse ${-amount}`,
        ...(reversed?.isTransfer ? [`${other} reverse ${amount}`] : []),
      ];
    case 'batch':
      return [`${owner} item ${amount}`, `${other} counter ${-amount}`, `${owner} item -1`];
    case 'post':
      return [
        `${other}/${POINTS} add ${amount}`,
        `${owner} item ${-amount}`,
        `${other} counter ${amount}`,
        `${owner} deduct ${-amount}`,
      ];
    case 'sale':
      return [`${owner} item ${amount}`, `${other} counter ${-amount}`];
    case 'delivery':
      return [...new Set([owner, other])].map((it) => `${it} available 0`);
    case 'payout':
      return [`${owner} item ${-amount}`];
    case 'cashOut':
      return [`${owner}/${POINTS} add ${amount}`, `${owner} item ${-amount}`];
    case 'transaction':
    case 'rollback':
      return [`${other} add 1`, ...transfer, 'order'];
  }
}

/** Whether an operation that takes several commits may stop with just these, if it is cut off. */
export function mayStopAt(operation: Operation, found: string[]) {
  const all = linesOf(operation);
  if (operation.kind === 'metered') return String(found) === all[0];
  const isOnce = new Set(found).size === found.length;
  return operation.kind === 'import' && isOnce && found.every((line) => all.includes(line));
}
