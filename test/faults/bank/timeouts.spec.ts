import { explainTimeouts } from './timeouts';

it('excuses only the timeouts of calls that were waiting during a fault', () => {
  const call = (name: string, fromMs: number) => ({ name, fromMs, toMs: fromMs + 2000 });
  const calls = [call('early', 0), call('into', 2000), call('out of', 5000), call('late', 6000)];
  expect(explainTimeouts(calls, [{ name: 'disk full', fromMs: 3000, toMs: 6000 }])).toEqual({
    counts: { 'disk full': 2, unexplained: 2 },
    problems: [expect.stringMatching(/^early timed out/), expect.stringMatching(/^late timed out/)],
  });
});
