// @sandbox: it fakes time.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { underFakeTimers } from './fake-timers.scenario';

const SEEN = Array(3).fill({ flushed: true, balance: 7, events: 3, verified: true });

describe('CashflowTestingModule under fake timers', () => {
  it.each([
    ['sinon', 'before'],
    ['sinon', 'after'],
    ['node:test', 'before'],
    ['node:test', 'after'],
  ])("works and closes with %s's, installed %s it is loaded", async (...args) => {
    const program = ['-r', '../support/register.js', join(__dirname, 'fake-timers.child.ts')];
    const options = { cwd: __dirname, timeout: 100_000 };
    const { stdout } = await promisify(execFile)(process.execPath, [...program, ...args], options);
    expect(stdout.trim()).toBe(JSON.stringify(SEEN));
  });

  it("works and closes with Jest's", async () => {
    const install = () => (jest.useFakeTimers(), () => void jest.useRealTimers());
    expect(await underFakeTimers(install)).toEqual(SEEN);
  });
});
