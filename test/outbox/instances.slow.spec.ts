import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable, Logger, type Provider } from '@nestjs/common';
import { EventEmitterModule, OnEvent } from '@nestjs/event-emitter';
import { Test } from '@nestjs/testing';
import { TypeOrmModule } from '@nestjs/typeorm';
import { CashflowModule, CreditsAdded, CreditsService } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { eventually } from '../support/eventually';
import { newOwner } from '../support/ledger';
import { gate, times } from '../support/outcomes';
import { makeDue, outboxRows, useOutbox } from './outbox-ledger';

/** A provider that is listening from the boot, unlike a listener that a test adds afterwards. */
function recorder(heard: string[], work?: () => Promise<unknown>): Provider {
  @Injectable()
  class Recorder {
    @OnEvent(CreditsAdded.event)
    async added({ id }: CreditsAdded) {
      heard.push(id);
      await work?.();
    }
  }
  return Recorder;
}

describe.each(engines)('instances that share an outbox on $name', (engine) => {
  const suite = useOutbox(engine);
  const { boot } = suite;
  const ledgerModules = () => [
    TypeOrmModule.forRootAsync({ useFactory: () => suite.database.options }),
    CashflowModule.forRoot({ events: { outbox: true } }),
  ];

  /** Leaves events behind, from an instance that has no emitter. */
  async function storeEvents(count: number) {
    const warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation();
    const app = await Test.createTestingModule({ imports: ledgerModules() }).compile();
    await app.init();
    expect(warn).toHaveBeenCalledWith(expect.stringContaining('will deliver none'));
    const added = await Promise.all(times(count, () => app.get(CreditsService).add(newOwner(), 1)));
    await app.close();
    return added.map(({ id }) => id).sort();
  }

  it('delivers what is stored at the next start, but not before the listeners are registered', async () => {
    const ids = await storeEvents(3);
    const heard: string[] = [];
    const slowHook = { provide: 'slow', useValue: { onApplicationBootstrap: () => sleep(500) } };
    const app = await Test.createTestingModule({
      imports: [
        ...ledgerModules(),
        { module: class Slow {}, global: true, providers: [slowHook] },
        EventEmitterModule.forRoot(),
      ],
      providers: [recorder(heard)],
    }).compile();
    try {
      await app.init();
      await eventually(() => expect(heard.sort()).toEqual(ids), 10_000);
    } finally {
      await app.close();
    }
  });

  it('shares a backlog, and delivers each event once while nothing fails', async () => {
    const ids = await storeEvents(900);
    const heard = times(3, (): string[] => []);
    const allBusy = gate();
    const instances = [];
    for (const own of heard) {
      instances.push(await boot({ providers: [recorder(own, () => allBusy.opened)] }));
    }
    await eventually(() => expect(heard.map((own) => own.length)).toEqual([200, 200, 200]));
    allBusy.open();
    await instances[0]?.settled();
    expect(heard.flat().sort()).toEqual(ids);
  });

  it('extends its claim while a listener runs', async () => {
    const slow = gate();
    const t = await boot({ providers: [recorder([], () => slow.opened)] });
    await t.credits.add(newOwner(), 1);
    await eventually(() => expect(t.events).toHaveLength(1));
    await eventually(async () => expect(await outboxRows(t)).toHaveLength(1));
    const dueAtMs = async () => Number((await outboxRows(t))[0]?.due_at_ms);
    const first = await dueAtMs();
    await eventually(async () => expect(await dueAtMs()).toBeGreaterThan(first + 1000));
    expect(t.events).toHaveLength(1);
    slow.open();
  });

  function crashInListener() {
    const register = join(__dirname, '../support/register.js');
    const args = [join(__dirname, 'crash.child.ts'), JSON.stringify(suite.database.options)];
    const child = spawnSync(process.execPath, ['-r', register, ...args], { encoding: 'utf8' });
    expect(child).toMatchObject({ signal: 'SIGKILL' });
    return child.stdout;
  }

  it('delivers again an event whose process was killed inside the listener', async () => {
    const id = crashInListener();
    const heard: string[] = [];
    const t = await boot({ providers: [recorder(heard)] });
    await makeDue(t);
    await t.settled();
    expect(heard).toEqual([id]);
  });

  it('gives up an event that has ended the process on its last attempt', async () => {
    const id = crashInListener();
    await makeDue(await boot({ cashflow: { events: {} } }), 15);
    const heard: string[] = [];
    const t = await boot({ providers: [recorder(heard)] });
    await t.settled(0, 1);
    expect(heard).toEqual([]);
    expect(await t.outbox.deadLetters()).toMatchObject([{ id }]);
  });

  it('finishes running listeners at shutdown, and leaves later events for the next start', async () => {
    const slow = gate();
    const [before, after] = times(2, (): string[] => []) as [string[], string[]];
    const t = await boot({ providers: [recorder(before, () => slow.opened)] });
    const first = await t.credits.add(newOwner(), 1);
    await eventually(() => expect(before).toEqual([first.id]));

    const closing = t.close();
    expect(await Promise.race([closing, sleep(200, 'waiting')])).toBe('waiting');
    const second = await t.credits.add(newOwner(), 2);
    slow.open();
    await closing;

    await (await boot({ providers: [recorder(after)] })).settled();
    expect({ before, after }).toEqual({ before: [first.id], after: [second.id] });
    expect(suite.errors).not.toHaveBeenCalled();
  });

  if (engine.dialect === 'sqlite') {
    it('shuts down despite a listener that never ends, and keeps its event', async () => {
      const t = await boot({ providers: [recorder([], () => gate().opened)] });
      await t.credits.add(newOwner(), 1);
      await eventually(() => expect(t.events).toHaveLength(1));
      await t.close();
      await (await boot({ cashflow: { events: {} } })).settled(1);
    });
  }
});
