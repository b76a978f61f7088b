import { setTimeout as sleep } from 'node:timers/promises';
import { fromRows } from 'nestjs-cashflow/import';
import { BalanceItem, type Direction, type Owner, ref } from 'nestjs-cashflow';
import { type Bank, customer } from './bank';
import { callMetered } from './metered';
import {
  branchOf,
  CENTS_A_CREDIT,
  CHARGE_HOLD_MS,
  DAY_MS,
  importedAmounts,
  isImportedItem,
  keyOf,
  LARGE_IMPORT,
  LAST_ROW,
  type Operation,
  POINTS,
} from './operations';

const FAR_OFF = '2999-01-01';

class Line extends BalanceItem {
  constructor(
    readonly direction: Direction,
    readonly amount: number,
    override readonly counterAccount: string | Owner,
  ) {
    super();
  }
}

export class RolledBack extends Error {}
export class WorkFailed extends Error {}
/** The answer of a drop or a delivery that found nothing to do. */
export class AlreadyDropped extends Error {}

/** Half of the rows have an id, and the others are known by their content. */
function rowsOf(operation: Operation) {
  const { id, owner } = operation;
  return importedAmounts(operation).map((amount, n) => ({
    id: n % 2 === 0 ? n : undefined,
    owner: customer(owner),
    amount,
    description: n === LARGE_IMPORT - 1 ? `${id} ${LAST_ROW}` : id,
    ...(isImportedItem(n) && { currency: 'USD', key: 'payment', metadata: { id } }),
  }));
}

/**
 * Makes the calls of one operation, and returns the id of an entry, transaction or new owner of it.
 * @param onWork Hears when the work of a charge starts.
 */
export async function perform(t: Bank, operation: Operation, onWork?: () => void): Promise<string> {
  const { id, kind, keyed, amount, priority, hold, reversed, renewsAtMs, minimum, batchId } =
    operation;
  const { ifShort, deductId, controls, rows, past, topic, effective, reason } = operation;
  const [owner, other] = [customer(operation.owner), customer(operation.other)];
  const note = { description: id, idempotencyKey: keyed ? keyOf(operation) : undefined };
  const details = { ...note, actor: operation.actor ? ref('member', operation.actor) : undefined };
  const batchOf = (...items: Line[]) => {
    const batch = t.balances.for(owner).currency('USD');
    if (keyed && kind !== 'post' && kind !== 'cashOut') batch.idempotencyKey(id);
    if (amount % 5 === 0) batch.reference(ref('order', id));
    if (effective) batch.effectiveAt(new Date(effective.atMs), { ifClosed: effective.ifClosed });
    return batch.insert(...items.map((it) => it.withMetadata({ id })));
  };
  const payout = () => batchOf(new Line('debit', amount, 'bank')).minimumBalance(minimum!);
  switch (kind) {
    case 'add': {
      const price = { amount: CENTS_A_CREDIT * amount, currency: 'USD' };
      const paid = topic === 'paid credit' ? price : undefined;
      return (await t.credits.add(owner, amount, { ...details, priority, paid })).id;
    }
    case 'deduct':
      return (await t.credits.deduct(owner, amount, { ...details, ifShort })).id;
    case 'refund':
      return (await t.credits.refund(owner, deductId!, details)).id;
    case 'hold':
      // One that a killed worker leaves open must not lapse, however long the round takes.
      return (await t.credits.hold(owner, amount, { ...details, expiresAt: FAR_OFF })).id;
    case 'transfer':
      return (await t.credits.transfer(owner, other, amount, details)).transactionId;
    case 'capture':
      return amount > 0
        ? (await t.credits.capture(owner, hold!.id, { ...details, amount, ifShort })).id
        : (await t.credits.release(owner, hold!.id, details)).id;
    case 'allowance': {
      const terms = {
        amount,
        every: 'day',
        anchor: new Date(renewsAtMs! - DAY_MS),
        rollover: 5 * amount,
      };
      await t.credits.setAllowance(owner, { ...details, ...terms });
      return owner.id;
    }
    case 'reverse':
      return (await t.credits.reverse(owner, reversed!.id, { ...details, ifShort })).id;
    case 'subscribe':
    case 'upgrade': {
      const terms = { amount: kind === 'upgrade' ? 2 * amount : amount, every: 'month' };
      await t.credits.setAllowance(owner, { ...details, ...terms });
      return owner.id;
    }
    case 'cancel':
      await t.credits.cancelAllowance(owner, { ...details, when: 'now' });
      return owner.id;
    case 'controls':
      await t.credits.setControls(owner, { ...details, ...controls });
      return owner.id;
    case 'limit': {
      const whom = operation.actor ? ({ name: 'member', actor: 'each' } as const) : {};
      const anchor = new Date(operation.resetsAtMs!);
      await t.credits.setLimit(owner, { ...note, ...whom, amount, every: 'day', anchor });
      return owner.id;
    }
    case 'freeze':
    case 'unfreeze': {
      const reasons = await t.ledger[kind](owner, { ...details, reason });
      return reasons.includes(reason!) === (kind === 'freeze') ? owner.id : String(reasons);
    }
    case 'charge':
      return t.credits.charge(
        owner,
        { ...details, amount, holdForMs: CHARGE_HOLD_MS },
        async () => {
          onWork?.();
          await sleep(3 * amount);
          if (operation.fails) throw new WorkFailed();
          return owner.id;
        },
      );
    case 'close':
      await t.ledger.closePeriod({ ...details, before: new Date(operation.beforeMs!) });
      return owner.id;
    case 'watch':
      await t.ledger.post(
        ({ credits }) => [
          credits.add(owner, amount),
          credits.setControls(owner, { lowBalance: amount }),
        ],
        details,
      );
      return owner.id;
    case 'metered':
      await callMetered(t, operation);
      return owner.id;
    case 'import': {
      const report = await t.ledger.import(fromRows(() => rowsOf(operation)));
      return report.ok && report.imported + report.skipped === rows
        ? owner.id
        : JSON.stringify(report);
    }
    case 'erase':
      await t.ledger.erase(owner);
      for (const { operation, doneId } of past!) {
        if ((await perform(t, operation)) !== doneId) return `${operation.id} was not replayed`;
      }
      return owner.id;
    case 'batch': {
      const batch = batchOf(new Line('credit', amount, other), new Line('debit', 1, 'fees'));
      return (await batch.save()).batchId();
    }
    case 'sale':
      return (
        await batchOf(new Line('credit', amount, other))
          .availableAt(FAR_OFF)
          .save()
      ).batchId();
    case 'delivery':
      // Nobody else delivers this batch.
      if (await t.balances.makeAvailable(batchId!, details)) return owner.id;
      throw new AlreadyDropped();
    case 'drop':
      if (await t.balances.dropBatch(batchId!, details)) return owner.id;
      throw new AlreadyDropped();
    case 'payout':
      return (await payout().save()).batchId();
    // In both posts, the step that may be refused comes last, when there is most to undo.
    case 'post': {
      const [, batch] = await t.ledger.post(
        ({ credits, save }) => [
          credits.wallet(POINTS).add(other, amount),
          save(batchOf(new Line('debit', amount, other)).availableAt(FAR_OFF)),
          credits.deduct(owner, amount),
        ],
        details,
      );
      return batch.batchId();
    }
    case 'cashOut': {
      const [points] = await t.ledger.post(
        ({ credits, save }) => [credits.wallet(POINTS).add(owner, amount), save(payout())],
        details,
      );
      return points.id;
    }
    case 'transaction':
    case 'rollback':
      return t.ledger.transaction(async (manager) => {
        const credits = t.credits.using(manager);
        await manager.query(
          `INSERT INTO orders (id, branch) VALUES ('${id}', ${branchOf(owner.id)})`,
        );
        // This takes a lock out of order, so it sometimes deadlocks.
        await credits.add(other, 1, details);
        const { transactionId } = await credits.transfer(owner, other, amount, details);
        if (kind === 'rollback') throw new RolledBack();
        return transactionId;
      });
  }
}
