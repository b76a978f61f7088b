import fc from 'fast-check';
import { MAX_UNITS } from '../../money/amount';
import type { Curve } from '../reader/console-reader';
import { Zone } from '../zone';
import { SIZE, toChart } from './chart';

const DAY_MS = 86_400_000;
const UTC = new Zone('UTC');
const daily = (balances: bigint[]): Curve => ({
  points: balances.map((balance, day) => ({ atMs: day * DAY_MS, balance })) as never,
  endMs: balances.length * DAY_MS,
  sampled: false,
});
const labelsOf = (curve: Curve) => toChart(curve, 2, UTC).levels.map(({ label }) => label);

describe('toChart', () => {
  it('draws steps on a scale of round figures that includes zero', () => {
    const chart = toChart(daily([10_000n, 40_000n, -10_000n, 0n]), 2, UTC);
    expect(chart.line).toBe('M0 600H250V0H500V1000H750V800H1000');
    expect(chart.levels.map(({ label }) => label).join(' ')).toBe('400 300 200 100 0 −100');
    expect(chart.times).toEqual(['1 Jan', '2 Jan', '3 Jan', '4 Jan', '5 Jan']);
  });

  it('labels small and empty scales', () => {
    expect(labelsOf(daily([2n]))).toEqual(['0.02', '0.01', '0.00']);
    expect(labelsOf(daily([0n]))).toEqual(['1', '0']);
  });

  it('draws an account that was opened this instant', () => {
    expect(toChart({ ...daily([500n]), endMs: 0 }, 2, UTC).line).toBe('M0 0H1000');
  });

  it('keeps any balances inside the drawing, under a few labels', () => {
    const balances = fc.array(fc.bigInt(-MAX_UNITS, MAX_UNITS), { minLength: 1 });
    fc.assert(
      fc.property(balances, fc.nat(9), (values, decimals) => {
        const { area, levels } = toChart(daily(values), decimals, UTC);
        expect(area).toMatch(/^M0 \d+([HV]\d+)+Z$/);
        expect(Math.max(...area.match(/\d+/g)!.map(Number))).toBe(SIZE);
        expect(levels.length).toBeLessThanOrEqual(7);
      }),
    );
  });
});
