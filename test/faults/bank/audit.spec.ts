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

/** Audits operations that were all given one verdict, from the lines that each has left. */
function problemsAfter(verdict: Answer['verdict'], ...done: [Partial<Operation>, string[]][]) {
  const operations = done.map(([it], n) => ({ ...operation, id: `op${n}`, ...it }));
  const balances = new Map<string, number>();
  const entries = done.flatMap(([, lines], n) =>
    lines.map((line, index): StoredEntry => {
      const [owner = '', kind = '', amount] = line.split(' ');
      const isWallet = kind === 'add' || kind === 'deduct';
      const balance = (balances.get(owner) ?? 0) + Number(amount);
      if (isWallet) balances.set(owner, balance);
      const ids = { id: `e${n}-${index}`, transactionId: `t${n}`, operationId: `op${n}` };
      return { ...ids, atMs: 1, owner, isWallet, kind, amount: Number(amount), balance };
    }),
  );
  const history = {
    operations: new Map(operations.map((it) => [it.id, it])),
    answers: new Map(
      operations.map(({ id }, n) => [
        id,
        { answered: id, verdict, detail: `t${n}`, doubted: false },
      ]),
    ),
    heard: new Map(entries.map((it) => [it.isWallet ? it.id : it.transactionId, 1])),
  };
  return audit(history, { entries, orderIds: [] }).problems.join('\n');
}

describe.each([
  { kind: 'post', lines: ['b/points add 15', 'a item -15', 'b counter 15', 'a deduct -15'] },
  { kind: 'cashOut', lines: ['a/points add 15', 'a item -15'] },
] as const)('the audit of a $kind', ({ kind, lines }) => {
  const left = (verdict: Answer['verdict'], found: readonly string[]) =>
    problemsAfter(verdict, [{ kind, minimum: -100 }, [...found]]);

  it('accepts all of it or none, as its answer says', () => {
    expect(left('acknowledged', lines) + left('refused', [])).toBe('');
    expect(left('unknown', lines) + left('unknown', [])).toBe('');
    expect(left('acknowledged', [])).toContain('was acknowledged');
    expect(left('refused', lines)).toContain('was refused');
  });

  it.each(['acknowledged', 'refused', 'unknown'] as const)(
    'reports any part of it, or a repeat, when it was %s',
    (verdict) => {
      for (let mask = 1; mask < 2 ** lines.length - 1; mask += 1) {
        const part = lines.filter((_, index) => mask & (1 << index));
        expect(left(verdict, part)).toContain(`was ${verdict}`);
        expect(left(verdict, [...lines, ...part])).toContain(`was ${verdict}`);
      }
      expect(left(verdict, [...lines, ...lines])).toContain(`was ${verdict}`);
    },
  );
});

describe('the audit of payouts', () => {
  type Done = Parameters<typeof problemsAfter>[1];
  const sale: Done = [{ kind: 'sale' }, ['a item 15', 'b counter -15']];
  const delivery: Done = [{ kind: 'delivery', batchId: 't0' }, ['a available 0', 'b available 0']];
  const payout = (minimum = 0): Done => [{ kind: 'payout', minimum }, ['a item -15']];

  it('accepts one that leaves its minimum', () => {
    expect(problemsAfter('acknowledged', sale, delivery, payout())).toBe('');
    expect(problemsAfter('acknowledged', payout(-15))).toBe('');
  });

  it.each<[string, Done[]]>([
    ['of pending money', [sale, payout(), delivery]],
    ['of money that was paid out already', [sale, delivery, payout(), payout()]],
    ['of the reserve', [sale, delivery, payout(1)]],
    ['in a post', [[{ kind: 'cashOut', minimum: 0 }, ['a/points add 15', 'a item -15']]]],
  ])('reports one %s', (_, done) =>
    expect(problemsAfter('acknowledged', ...done)).toContain('below its minimum'),
  );
});
