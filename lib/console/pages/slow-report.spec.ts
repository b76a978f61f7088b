import { SlowReport } from './slow-report';

function reportThatTakes(ms: number, fails = false) {
  const make = jest.fn(async (key: string) => {
    await new Promise((resolve) => setTimeout(resolve, ms));
    if (fails) throw new Error('No connection.');
    return key.toUpperCase();
  });
  const report = new SlowReport(make, { waitMs: 100, slowMs: 50, keepMs: 1000 });
  const get = async (...keys: string[]) => {
    const answers = Promise.all(keys.map((key) => report.get(key).catch(String)));
    await jest.advanceTimersByTimeAsync(100);
    return answers;
  };
  return { make, get };
}

describe('SlowReport', () => {
  beforeEach(() => jest.useFakeTimers());
  afterEach(() => jest.useRealTimers());

  it('makes a quick report anew each time, and in turns', async () => {
    const { make, get } = reportThatTakes(10);
    expect(await get('a', 'a', 'b')).toEqual(['A', 'A', 'B']);
    expect(await get('a')).toEqual(['A']);
    expect(make.mock.calls.flat()).toEqual(['a', 'b', 'a']);
  });

  it('answers without a slow one, starts no second, and keeps it for a while', async () => {
    const { make, get } = reportThatTakes(150);
    expect(await get('a', 'b')).toEqual([undefined, undefined]);
    expect(await get('a')).toEqual(['A']);
    expect(await get('a')).toEqual(['A']);
    expect(make).toHaveBeenCalledTimes(1);
    await jest.advanceTimersByTimeAsync(1000);
    expect(await get('a')).toEqual([undefined]);
  });

  it('shows a late failure once, and then tries again', async () => {
    const { make, get } = reportThatTakes(150, true);
    await get('a');
    await jest.advanceTimersByTimeAsync(200);
    expect(await get('a')).toEqual(['Error: No connection.']);
    await get('a');
    expect(make).toHaveBeenCalledTimes(2);
  });
});
