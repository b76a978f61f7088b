import type { History } from './log';
import { keyOf } from './operations';
import type { StoredEntry } from './stored';

/** What has become of one key so far. */
interface Key {
  openHoldId?: string;
  isPaid?: boolean;
  /** The callers whose hold has lapsed. Such a run may still succeed, and then pays beside another. */
  lapsed: Set<string>;
  /** How many of the other callers have paid. */
  payments: number;
}

/**
 * Replays each key in the order of its wallet. Work runs only under a hold of its own, and a hold is
 * made only while the key is neither held nor paid.
 */
export function auditCharges({ operations, answers, runs }: History, entries: StoredEntry[]) {
  const problems: string[] = [];
  const keys = new Map<string, Key>();
  /** The caller of each hold. */
  const callers = new Map<string, string>();
  const holds = new Map<string, number>();
  /** The lapses and extensions, which name no caller. */
  const upkeep = new Set<string>();
  const counts = { 'charges: holds that lapsed': 0, 'charges: runs after a lapse': 0 };

  for (const { id, kind, operationId, targetId = '', isLapse } of entries) {
    const operation = operations.get(operationId ?? callers.get(targetId) ?? '');
    if (operation?.kind !== 'charge') continue;
    const name = keyOf(operation);
    const key = keys.get(name) ?? { lapsed: new Set(), payments: 0 };
    keys.set(name, key);
    if (isLapse || kind === 'controls') upkeep.add(id);
    if (kind === 'hold') {
      if (key.isPaid) problems.push(`The work of key ${name} started again after it was paid.`);
      if (key.openHoldId) problems.push(`Two runs held key ${name} at once.`);
      if (key.lapsed.size > 0) counts['charges: runs after a lapse'] += 1;
      key.openHoldId = id;
      callers.set(id, operation.id);
      holds.set(operation.id, (holds.get(operation.id) ?? 0) + 1);
    } else if (kind === 'release') {
      if (targetId !== key.openHoldId) problems.push(`Entry ${id} released no hold of its key.`);
      key.openHoldId = undefined;
      if (isLapse) key.lapsed.add(operation.id);
      if (isLapse) counts['charges: holds that lapsed'] += 1;
    } else if (kind === 'deduct') {
      key.isPaid = true;
      if (!key.lapsed.has(operation.id)) key.payments += 1;
      if (key.payments > 1) problems.push(`Key ${name} was paid twice.`);
      if (operation.fails || !runs.has(operation.id))
        problems.push(`Entry ${id} paid for work that did not succeed.`);
    }
  }

  for (const [name, { openHoldId }] of keys)
    if (openHoldId) problems.push(`The hold of key ${name} was never ended.`);
  for (const [id, times] of runs) {
    if (times > (holds.get(id) ?? 0)) problems.push(`The work of ${id} ran without a hold.`);
  }
  for (const { answered, detail } of answers.values()) {
    if (detail === 'AlreadyChargedException' && !keys.get(keyOf(operations.get(answered)!))?.isPaid)
      problems.push(`${answered} was told of a payment that is not stored.`);
  }
  return { problems, counts, upkeep };
}
