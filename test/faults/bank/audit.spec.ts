import { audit } from './audit';
import { auditSums } from './close-audit';
import type { Answer } from './log';
import { DAY_MS, type Operation } from './operations';
import type { StoredClose, StoredEntry } from './stored';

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
    runs: new Map(),
  };
  return audit(history, { entries, orderIds: [], closes: [] }).problems.join('\n');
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

/** `owner kind amount`, with any other fields of its entry. */
type Line = string | [string, Partial<StoredEntry>];
type Done = [
  operation: Partial<Operation> & { answer?: Partial<Answer>; runs?: number },
  lines: readonly Line[],
];

/** Audits operations `op0`, `op1`, … from the lines that each has left, which are `e0-0`, `e0-1`, … */
function auditOf(verdict: Answer['verdict'], done: Done[], closes: StoredClose[] = []) {
  const operations = done.map(([it], n) => ({ ...operation, id: `op${n}`, ...it }));
  const balances = new Map<string, number>();
  const entries = done.flatMap(([, lines], n) =>
    lines.map((line, index): StoredEntry => {
      const [text, more] = typeof line === 'string' ? [line] : line;
      const [owner = '', kind = '', amount] = text.split(' ');
      const isWallet = !['item', 'counter', 'available', 'drop'].includes(kind);
      const balance = (balances.get(owner) ?? 0) + Number(amount);
      if (isWallet) balances.set(owner, balance);
      const ids = { id: `e${n}-${index}`, transactionId: `t${n}`, operationId: `op${n}` };
      return { ...ids, atMs: 1, owner, isWallet, kind, amount: Number(amount), balance, ...more };
    }),
  );
  const announced =
    operations[0]?.kind === 'import'
      ? []
      : entries.filter((it) => it.kind !== 'controls' && !it.isIdle);
  const history = {
    operations: new Map(operations.map((it) => [it.id, it])),
    answers: new Map(
      operations.map(({ id, answer }, n) => [
        id,
        { answered: id, verdict, detail: `t${n}`, doubted: false, ...answer },
      ]),
    ),
    heard: new Map(
      announced.flatMap(({ id, transactionId, isWallet, kind }) =>
        (kind === 'transfer' ? [id, transactionId] : [isWallet ? id : transactionId]).map(
          (it) => [it, 1] as const,
        ),
      ),
    ),
    runs: new Map(operations.flatMap(({ id, runs }) => (runs ? [[id, runs] as const] : []))),
  };
  return audit(history, { entries, orderIds: [], closes });
}

const problemsAfter = (verdict: Answer['verdict'], ...done: Done[]) =>
  auditOf(verdict, done).problems.join('\n');

const refused = (detail: string) => ({ answer: { verdict: 'refused', detail } as const });

/** Makes the tests of one part of the audit from sound histories, and from doctored ones. */
function itJudges(sound: [string, Done[]][], doctored: [problem: string, Done[]][]) {
  it.each(sound)('accepts %s', (_, done) =>
    expect(problemsAfter('acknowledged', ...done)).toBe(''),
  );
  it.each(doctored)('reports "%s" (%#)', (problem, done) =>
    expect(problemsAfter('acknowledged', ...done)).toContain(problem),
  );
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

describe('the audit of wallets', () => {
  const controls = (frozen: boolean, overdraftLimit?: number): Done => [
    { kind: 'controls', controls: { frozen, ...(overdraftLimit && { overdraftLimit }) } },
    ['a controls 0'],
  ];
  const deduct = (amount: number, ifShort?: Operation['ifShort'], taken = amount): Done => [
    { amount, ifShort },
    [`a deduct ${-taken}`],
  ];
  const alarm: Done = [{ alarms: true }, ['a deduct -15', 'a alarm 0']];

  it.each<[string, Done[]]>([
    ['a debt, and nothing after it', [deduct(30, 'debt'), deduct(5, 'partial', 0)]],
    ['the part that was there', [deduct(30, 'partial', 20)]],
    ["a wallet's own overdraft", [controls(true, 30), controls(false), deduct(30)]],
    ['an alarm', [alarm]],
  ])('accepts %s', (_, done) => expect(problemsAfter('acknowledged', ...done)).toBe(''));

  it.each<[string, Done[]]>([
    ['took the wrong part', [deduct(30, 'partial', 19)]],
    ['took the wrong part', [deduct(30, 'partial', 21)]],
    ['took the wrong part', [deduct(5, 'partial', 0)]],
    ['and left [a deduct -20]', [deduct(30, 'debt', 20)]],
    ['below its floor', [deduct(30, 'debt'), deduct(1)]],
    ['below its floor', [controls(false, 5), deduct(6)]],
    ['frozen wallet', [controls(true), deduct(1, 'debt')]],
    ['and left [a deduct -15]', [[alarm[0], ['a deduct -15']]]],
  ])('reports "%s"', (problem, done) =>
    expect(problemsAfter('acknowledged', ...done)).toContain(problem),
  );
});

describe.each([
  { kind: 'import', lines: ['a add 15', 'a item 16', 'a deduct -2'] },
  { kind: 'metered', lines: ['a hold -10', 'a release 10', 'a deduct -15'] },
] as const)('the audit of the commits of one $kind call', ({ kind, lines }) => {
  const left = (verdict: Answer['verdict'], ...found: string[]) =>
    problemsAfter(verdict, [{ kind, rows: 3 }, found]);

  it('accepts a part only if it was cut off', () => {
    expect(left('acknowledged', ...lines) + left('unknown', lines[0])).toBe('');
    expect(left('acknowledged', lines[0])).toContain('was acknowledged');
    expect(left('refused', lines[0])).toContain('was refused');
  });

  it.each(['acknowledged', 'unknown'] as const)('reports a repeat when it was %s', (verdict) => {
    expect(left(verdict, lines[0], lines[0])).toContain(`was ${verdict}`);
    expect(left(verdict, ...lines, lines[2])).toContain(`was ${verdict}`);
  });
});

describe('the audit of an erasure', () => {
  const erase: Operation = {
    ...operation,
    id: 'erase',
    kind: 'erase',
    past: [{ operation, doneId: 'e1' }],
  };
  const blank = { ...entry, operationId: undefined, isBlank: true };
  const after = (...entries: StoredEntry[]) => {
    const answer = { answered: '', verdict: 'acknowledged', detail: 'a', doubted: false } as const;
    const history = {
      operations: new Map([operation, erase].map((it) => [it.id, it])),
      answers: new Map([operation, erase].map((it) => [it.id, answer])),
      heard: new Map([['e1', 1]]),
      runs: new Map(),
    };
    return audit(history, { entries, orderIds: [], closes: [] }).problems.join('\n');
  };

  it('wants the same amounts without their words', () => {
    expect(after(blank)).toBe('');
    expect(after(entry)).toContain('was not erased');
    expect(after()).toContain('and left []');
    expect(after({ ...blank, amount: -1, balance: -1 })).toContain('and left [a deduct -1]');
  });

  it('reports a key that wrote again, and an entry that it should have left alone', () => {
    const second = { id: 'e2', transactionId: 't2', balance: -30 };
    expect(after(blank, { ...entry, ...second })).toContain('[a deduct -15,a deduct -15]');
    expect(after(blank, { ...blank, ...second })).toContain('Nobody asked for entry e2');
  });
});

describe('the audit of limits', () => {
  const topic = 'under limits';
  const limit = (actor?: string): Done => [
    { kind: 'limit', topic, actor, amount: 10, resetsAtMs: 5 },
    ['a controls 0'],
  ];
  const deduct = (amount: number, actor = 'ann', atMs = 1): Done => [
    { topic, actor, amount },
    [[`a deduct ${-amount}`, { atMs }]],
  ];
  const hold: Done = [{ kind: 'hold', topic, actor: 'ann', amount: 8 }, ['a hold -8']];
  const capture: Done = [
    { kind: 'capture', topic, amount: 3, hold: { id: 'e1-0', amount: 8 } },
    ['a release 8', 'a deduct -3'],
  ];
  const refund: Done = [{ kind: 'refund', topic, amount: 8, deductId: 'e1-0' }, ['a refund 8']];
  const transfer: Done = [
    { kind: 'transfer', topic, amount: 3 },
    ['a transfer -3', 'b transfer 3'],
  ];

  itJudges(
    [
      ['all of a limit in each window', [limit(), deduct(10), deduct(10, 'ann', 5)]],
      ['all of it for each actor', [limit('each'), deduct(10), deduct(10, 'bob')]],
      ['all of a new limit', [limit(), deduct(10), limit(), deduct(10)]],
      ['what a capture has freed', [limit('each'), hold, capture, deduct(7)]],
      ['what a refund has freed', [limit(), deduct(8), refund, deduct(10)]],
    ],
    [
      ['to 11, past limit op0', [limit(), deduct(10), deduct(1, 'bob', 4)]],
      ['to 11, past limit op0', [limit(), deduct(10, 'ann', 5), deduct(1, 'bob', DAY_MS + 4)]],
      ['to 11, past limit op0', [limit('each'), deduct(10), deduct(1)]],
      ['to 11, past limit op0', [limit(), hold, transfer]],
      ['to 11, past limit op0', [limit('each'), hold, capture, deduct(8)]],
      [
        'to 11, past limit op0',
        [limit(), deduct(8), deduct(10, 'ann', 5), refund, deduct(1, 'ann', 5)],
      ],
    ],
  );
});

describe('the audit of freezes', () => {
  const money: Line = ['a controls 0', { isWallet: false }];
  const everywhere = [money, 'a controls 0', 'a/points controls 0'];
  const freeze = (reason: string, lines = everywhere): Done => [{ kind: 'freeze', reason }, lines];
  const lift = (reason: string): Done => [{ kind: 'unfreeze', reason }, everywhere];
  const deduct: Done = [{}, ['a deduct -15']];
  const hold: Done = [{ kind: 'hold' }, ['a hold -15']];
  const capture = (amount: number): Done => [
    { kind: 'capture', amount, hold: { id: 'e0-0', amount: 15 } },
    ['a release 15', `a deduct ${-amount}`],
  ];
  const payout: Done = [{ kind: 'payout', minimum: -100 }, ['a item -15']];
  const transfer = (owner: string, other: string): Done => [
    { kind: 'transfer', owner, other },
    [`${owner} transfer -15`, `${other} transfer 15`],
  ];

  itJudges(
    [
      ['spending once it is lifted', [freeze('x'), lift('x'), deduct, payout]],
      ['a reason that is there already', [freeze('x'), freeze('x', [money]), lift('x'), deduct]],
      ['what comes in, or was held', [hold, freeze('x'), capture(15), transfer('b', 'a')]],
    ],
    [
      ...[deduct, hold, payout, transfer('a', 'b'), capture(16)].map((it): [string, Done[]] => [
        'spent while its owner was frozen',
        [freeze('x'), it, lift('x')],
      ]),
      ['spent while its owner was frozen', [freeze('x'), freeze('y'), lift('x'), deduct]],
      ['did not have the same freezes', [freeze('x', [money])]],
      ['and left [a controls 0,a controls 0]', [freeze('x', [money, 'a controls 0'])]],
    ],
  );
});

describe('the audit of keyed charges', () => {
  const charge = { kind: 'charge', key: 'job', amount: 5, runs: 1 } as const;
  const hold = 'a hold -5';
  const release = (targetId: string): Line => ['a release 5', { targetId }];
  const lapse: Line = ['a release 5', { targetId: 'e0-0', isLapse: true, operationId: undefined }];
  const paid = (n: number, more?: Done[0]): Done => [
    { ...charge, ...more },
    [hold, release(`e${n}-0`), 'a deduct -5'],
  ];
  const failed: Done = [
    { ...charge, fails: true, ...refused('WorkFailed') },
    [hold, release('e0-0')],
  ];
  const repeat: Done = [{ ...charge, runs: 0, ...refused('AlreadyChargedException') }, []];
  const late: Line = ['a deduct -5', { operationId: 'op0' }];
  const secondThenFirst: Done = [charge, [...paid(1)[1], late]];
  const first = { ...charge, answer: { detail: 'a' } };

  itJudges(
    [
      ['a run after a failure, and none after that', [failed, paid(1), repeat]],
      ['a run after a lapse', [[{ ...charge, ...refused('Outage') }, [hold, lapse]], paid(1)]],
      ['a stalled run that pays beside another', [[first, [hold, lapse]], secondThenFirst]],
    ],
    [
      ['started again after it was paid', [paid(0), paid(1)]],
      ['was paid twice', [[first, [hold, release('e0-0')]], secondThenFirst]],
      ['held key job at once', [[charge, [hold]], paid(1)]],
      ['was never ended', [[{ ...charge, ...refused('Outage') }, [hold]]]],
      ['released no hold of its key', [[charge, [hold, release('other'), 'a deduct -5']]]],
      ['ran without a hold', [paid(0, { runs: 2 })]],
      ['paid for work that did not succeed', [paid(0, { runs: 0 })]],
      ['paid for work that did not succeed', [paid(0, { fails: true })]],
      ['was acknowledged (t0), and left []', [[charge, [hold, release('e0-0')]]]],
      ['was refused', [paid(0, refused('Outage'))]],
      ['told of a payment that is not stored', [failed, repeat]],
    ],
  );
});

describe('the audit of paid credit', () => {
  const topic = 'paid credit';
  const moved = (
    kind: Operation['kind'],
    amount: number,
    revenue?: StoredEntry['revenue'],
  ): Done => [{ kind, topic, amount: Math.abs(amount) }, [[`a ${kind} ${amount}`, { revenue }]]];
  const purchase = moved('add', 10, { sold: 70 });
  const use = moved('deduct', -4, { used: 28 });
  const reversal = moved('reverse', -6, { reversed: 42 });
  const [refund, returned] = moved('refund', 4, { used: -28 });
  const expiry: Line = ['a expire -4', { operationId: undefined, revenue: { expired: 28 } }];

  it('adds up what was paid in, and where it went', () => {
    const done: Done[] = [purchase, use, reversal, [refund, [...returned, expiry]], purchase, use];
    expect(auditOf('acknowledged', done)).toMatchObject({
      problems: [],
      revenue: { sold: 140, used: 28, expired: 28, reversed: 42, closing: 42 },
    });
  });

  itJudges(
    [['a purchase that is partly used', [purchase, use]]],
    [
      ['not all accounted for', [purchase, moved('deduct', -4, { used: 27 })]],
      ['not all accounted for', [purchase, use, moved('refund', 4)]],
      ['Nobody asked for entry e1-1', [purchase, [use[0], [...use[1], expiry]]]],
      ['with a revenue of {"sold":71}', [moved('add', 10, { sold: 71 })]],
      ['with a revenue of {"used":42}', [purchase, moved('reverse', -6, { used: 42 })]],
      ['with a revenue of {"used":1}', [[{}, [['a deduct -15', { revenue: { used: 1 } }]]]]],
    ],
  );
});

describe('the audit of closes', () => {
  const turnover = { 'credit owner': 15, 'debit owner': 15, 'debit fees': 1 };
  const stored: StoredClose = { operationId: 'op0', beforeMs: 10, sums: { atMs: 100, turnover } };
  const close: Done = [{ kind: 'close', beforeMs: 10, answer: { detail: 'a' } }, []];
  const batch = (askedMs: number, atMs: number, effectiveAtMs = askedMs, defers = false): Done => [
    {
      kind: 'batch',
      answer: { atMs: atMs + 5 },
      effective: { atMs: askedMs, ifClosed: defers ? 'defer' : 'throw' },
    },
    [
      ['a item 15', { atMs, effectiveAtMs }],
      ['b counter -15', { atMs, effectiveAtMs }],
      ['a item -1', { atMs, effectiveAtMs, book: 'fees' }],
    ],
  ];
  const tooLate = (askedMs: number): Done => [
    { ...batch(askedMs, 0)[0], ...refused('PeriodClosedException') },
    [],
  ];
  function after(done: Done[], closes = [stored]) {
    const { problems, turnovers } = auditOf('acknowledged', [close, ...done], closes);
    return [...problems, ...auditSums(closes, turnovers)].join('\n');
  }

  it('accepts what came before it, and what is dated after its period', () =>
    expect(after([batch(9, 50), batch(10, 200), batch(9, 60, 10, true), tooLate(9)])).toBe(''));

  it.each<[string, Done[], StoredClose[]?]>([
    ['stored in a period that op0 had closed', [batch(9, 101)]],
    ['stored in a period that op0 had closed', [batch(9, 60, 10, true), batch(9, 66)]],
    ['but its entries come to {"credit owner":30', [batch(9, 50), batch(9, 50)]],
    ['but its entries come to {}', []],
    ['is effective at 10, and not at 9', [batch(9, 50, 10)]],
    ['is effective at 11, and not at 9', [batch(9, 50, 11, true)]],
    ['refused for a period that is open', [tooLate(10)]],
    ['has no sums', [], [{ ...stored, sums: undefined }]],
    ['has left its period open', [], [{ operationId: 'op0' }]],
    ['was acknowledged (a), and left []', [], []],
    ['and left [close,close]', [], [stored, stored]],
  ])('reports "%s" (%#)', (...[problem, done, closes]) =>
    expect(after(done, closes)).toContain(problem),
  );
});

describe('the audit of drops', () => {
  const sale: Done = [{ kind: 'sale' }, ['a item 15', 'b counter -15']];
  const ofSale = { batchId: 't0', saved: { ...operation, kind: 'sale' } } as const;
  const drop: Done = [{ ...ofSale, kind: 'drop' }, ['a drop -15', 'b drop 15']];
  const delivery: Done = [{ ...ofSale, kind: 'delivery' }, ['a available 0', 'b available 0']];
  const tooLate = ([it]: Done, line: Line): Done => [
    { ...it, ...refused('AlreadyDropped') },
    [line],
  ];
  const secondDrop = tooLate(drop, ['a controls 0', { isWallet: false }]);
  const lateDelivery = tooLate(delivery, ['a available 0', { isIdle: true }]);
  const payout: Done = [{ kind: 'payout', minimum: 0 }, ['a item -15']];

  itJudges(
    [
      ['one after a delivery and a payout', [sale, delivery, payout, drop]],
      ['calls that come too late', [sale, drop, secondDrop, lateDelivery]],
    ],
    [
      ['was dropped twice', [sale, drop, drop]],
      ['and left [a drop -15]', [sale, [drop[0], ['a drop -15']]]],
      ['delivered a batch that was dropped', [sale, drop, delivery]],
      ['nobody dropped its batch', [sale, secondDrop]],
      ['nobody dropped its batch', [sale, lateDelivery]],
      ['below its minimum', [sale, delivery, drop, payout]],
    ],
  );
});
