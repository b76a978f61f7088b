// Both of these replace the timers of `node:timers` too, so they get a process of their own.
import { mock } from 'node:test';
import { useFakeTimers } from 'sinon';
import { underFakeTimers } from './fake-timers.scenario';

function install() {
  if (process.argv[2] === 'sinon') {
    const clock = useFakeTimers();
    return () => clock.restore();
  }
  mock.timers.enable();
  return () => mock.timers.reset();
}

async function main() {
  if (process.argv[3] === 'after') await import('nestjs-cashflow/testing');
  console.log(JSON.stringify(await underFakeTimers(install)));
}

void main();
