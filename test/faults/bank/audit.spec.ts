import { audit } from './audit';
import type { Answer } from './log';
import type { Operation } from './operations';
import type { StoredEntry } from './stored';

// The fault test is only worth what its audit can notice.

const operation: Operation = {
  id: 'op',
  kind: 'deduct',
  keyed: false,
  outbox: true,
  owner: 'a',
  other: 'b',
  amount: 15,
};
const entry: StoredEntry = {
  id: 'e1',
  transactionId: 't1',
  operationId: 'op',
  atMs: 1,
  owner: 'a',
  isWallet: true,
  kind: 'deduct',
  amount: -15,
  balance: -15,
};
const sound = {
  operation,
  verdict: 'acknowledged' as Answer['verdict'],
  entries: [entry],
  heard: { e1: 1 } as Record<string, number>,
};

function problemsOf(changes: Partial<typeof sound>) {
  const { operation, verdict, entries, heard } = { ...sound, ...changes };
  const history = {
    operations: new Map([['op', operation]]),
    answers: new Map([['op', { answered: 'op', verdict, detail: 'e1', doubted: false }]]),
    heard: new Map(Object.entries(heard)),
  };
  return audit(history, { entries, orderIds: [] }).problems.join('\n');
}

describe('the audit of the fault test', () => {
  it.each<Partial<typeof sound>>([
    {},
    { heard: { e1: 2 } },
    { verdict: 'unknown' },
    { verdict: 'unknown', entries: [], heard: {} },
    { verdict: 'refused', entries: [], heard: {} },
  ])('accepts %j', (changes) => expect(problemsOf(changes)).toBe(''));

  it('wants exactly one renewal of an allowance, at its instant', () => {
    const plan: Operation = { ...operation, kind: 'allowance', renewsAtMs: 9 };
    const add = { ...entry, kind: 'add', amount: 15, balance: 15 };
    const first = [{ ...entry, id: 'e0', kind: 'allowance', amount: 0, balance: 0 }, add];
    const renewal = { ...add, id: 'e2', operationId: undefined, atMs: 9, balance: 30 };
    const after = (...more: StoredEntry[]) =>
      problemsOf({ operation: plan, entries: [...first, ...more] });
    expect(after(renewal)).toBe('');
    expect(after()).toContain('renewed with []');
    expect(after(renewal, { ...renewal, balance: 45 })).toContain('[15 at 9,15 at 9]');
  });

  const twice = [entry, { ...entry, id: 'e2', balance: -30 }];
  it.each<[string, Partial<typeof sound>]>([
    ['was acknowledged (e1), and left []', { entries: [] }],
    ['and left [a deduct -15,a deduct -15]', { entries: twice }],
    ['was refused', { verdict: 'refused' }],
    ['was unknown', { verdict: 'unknown', operation: { ...operation, kind: 'transfer' } }],
    ['below its floor', { entries: twice }],
    ['wrong running balance', { entries: [{ ...entry, balance: 0 }] }],
    ['Nobody asked', { entries: [{ ...entry, operationId: 'other' }] }],
    ['never delivered', { heard: {} }],
    ['emitted twice', { operation: { ...operation, outbox: false }, heard: { e1: 2 } }],
    ['not stored', { heard: { e1: 1, e9: 1 } }],
  ])('reports "%s"', (problem, changes) => expect(problemsOf(changes)).toContain(problem));
});
