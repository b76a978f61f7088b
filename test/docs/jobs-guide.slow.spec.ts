import { randomUUID } from 'node:crypto';
import type { Queue } from 'bullmq';
import { ref } from 'nestjs-cashflow';
import { start, walletOf } from '../charges/support';
import { eventually } from '../support/eventually';
import { gate } from '../support/outcomes';
import { startRedis } from '../support/own-redis';
import { hasProgram } from '../support/programs';
import { usePage } from './run-page';
import { failAtEachAwait, trials, untried } from './trials';

const PAGE = 'docs/guides/jobs.md';

interface Renders {
  queue: Queue;
  request(data: object, requestId: string): Promise<string>;
  isPaid(userId: string, jobId: string): Promise<boolean>;
  onModuleDestroy(): Promise<void>;
}

(hasProgram('redis-server') ? describe : describe.skip)('the guide to background jobs', () => {
  let redis: Awaited<ReturnType<typeof startRedis>>;
  const earlierUrl = process.env.REDIS_URL;
  beforeAll(async () => {
    redis = await startRedis();
    process.env.REDIS_URL = redis.url;
  });
  afterAll(async () => {
    if (earlierUrl === undefined) delete process.env.REDIS_URL;
    else process.env.REDIS_URL = earlierUrl;
    await redis.stop();
  });
  const page = usePage(PAGE);
  afterEach(() => jest.restoreAllMocks());

  const user = ref('user', 1);
  const data = { userId: '1', scene: 'A cat' };
  const renders = () => page.get('Renders') as Renders;
  const renderer = () => page.get('Renderer') as { render(...args: string[]): Promise<void> };
  const queue = () => renders().queue;
  const request = () => renders().request(data, randomUUID());

  /** Waits for a state of the job, and meanwhile cuts its delays short. */
  const until = (jobId: string, wanted: string) =>
    eventually(async () => {
      const state = await queue().getJobState(jobId);
      if (state === 'delayed' && wanted !== state) await queue().promoteJobs();
      expect(state).toBe(wanted);
    });

  it('has the figures of its table', async () => {
    await page.credits.add(user, 22);
    const render = jest.spyOn(page.get('Renderer'), 'render');
    const failures = (count: number) => {
      for (let n = 0; n < count; n++) render.mockRejectedValueOnce(new Error('Out of memory'));
    };
    let first: string;

    /** Another worker's run has the job's key, and stops extending its hold. */
    async function besideStalledRun(jobId: string) {
      const options = { amount: 5, idempotencyKey: `render:${jobId}`, holdForMs: 60_000 };
      const stalled = await start(page.credits, user, options);
      await renderer().render(jobId, data.scene);
      await queue().add('render', data, { jobId });
      await until(jobId, 'delayed');
      page.clock.advance(60_000);
      await until(jobId, 'completed');
      return stalled;
    }

    await page.followTable(async () => {
      const { balance, held } = await walletOf(page.credits, user);
      const runs = render.mock.calls.length;
      render.mockClear();
      expect(held).toBe(0);
      return [runs, balance];
    }, [
      async () => until((first = await request()), 'completed'),
      async () => {
        await queue().remove(first);
        await queue().add('render', data, { jobId: first });
        await until(first, 'completed');
      },
      async () => (failures(2), until(await request(), 'completed')),
      async () => (failures(3), until(await request(), 'failed')),
      () => besideStalledRun('dies'),
      async () => (await besideStalledRun('stalls')).succeed(),
      async () => {
        const jobId = await request();
        await until(jobId, 'failed');
        expect(await queue().getJob(jobId)).toMatchObject({
          attemptsMade: 1,
          failedReason: expect.stringContaining('Insufficient credits'),
        });
      },
    ]);
  });

  it('lets a running job finish and pay at a shutdown', async () => {
    await page.credits.add(user, 22);
    const [started, finish] = [gate(), gate()];
    jest.spyOn(page.get('Renderer'), 'render').mockImplementation(() => {
      started.open();
      return finish.opened;
    });
    await request();
    await started.opened;
    const closed = renders().onModuleDestroy();
    finish.open();
    await closed;
    expect(await walletOf(page.credits, user)).toEqual({ balance: 17, held: 0 });
  });

  async function newUser() {
    const userId = randomUUID();
    await page.credits.add(ref('user', userId), 22);
    return [userId, ref('user', userId)] as const;
  }

  it.each(trials)('charges once for each click %s', async (_, trial) => {
    const end = await trial(async () => {
      const [userId, owner] = await newUser();
      const click = (requestId: string) => async () => {
        const jobId = await renders().request({ ...data, userId }, requestId);
        await eventually(async () => {
          // After a failure, the next attempt may have to wait for the hold to lapse.
          if ((await queue().getJobState(jobId)) === 'delayed') await queue().promoteJobs();
          expect(await queue().getJobState(jobId)).toBe('completed');
        });
        expect(await renders().isPaid(userId, jobId)).toBe(true);
      };
      return { steps: [click('a'), click('b')], read: () => walletOf(page.credits, owner) };
    });
    expect(end).toEqual({ balance: 12, held: 0 });
  });

  it('takes over from a dead worker, with a failure at each await', async () => {
    jest.spyOn(console, 'error').mockImplementation();
    const end = await failAtEachAwait(async () => {
      const [userId, owner] = await newUser();
      const jobId = `job-${userId}`;
      const options = { amount: 5, idempotencyKey: `render:${jobId}`, holdForMs: 60_000 };
      await start(page.credits, owner, options);
      async function takeOver() {
        await queue().add('render', { ...data, userId }, { jobId, attempts: 3, backoff: 10_000 });
        await until(jobId, 'delayed');
        page.clock.advance(60_000);
        await until(jobId, 'completed');
      }
      return { steps: [takeOver], read: () => walletOf(page.credits, owner) };
    });
    expect(end).toEqual({ balance: 17, held: 0 });
  });

  it('shows the result of a failed job that was paid, and none that is unpaid', async () => {
    await page.credits.add(user, 22);
    const charge = page.credits.charge.bind(page.credits);
    const render = jest.spyOn(renderer(), 'render');
    const lost = jest
      .spyOn(page.credits, 'charge')
      .mockImplementation((...args) =>
        charge(...args).finally(() => Promise.reject(new Error('The answer was lost.'))),
      );
    const paid = await request();
    await until(paid, 'failed');
    lost.mockRestore();

    const whileRunning: boolean[] = [];
    render.mockImplementation(async (jobId) => {
      whileRunning.push(await renders().isPaid('1', jobId));
      throw new Error('Stored, and then cut off');
    });
    const unpaid = await request();
    await until(unpaid, 'failed');
    expect(whileRunning).toEqual([false, false, false]);
    expect([await renders().isPaid('1', paid), await renders().isPaid('1', unpaid)]).toEqual([
      true,
      false,
    ]);
    expect(await walletOf(page.credits, user)).toEqual({ balance: 17, held: 0 });
  });

  it('shuts down at the second try', async () => {
    const closed = await failAtEachAwait(async () => {
      await page.restart();
      return {
        steps: [() => renders().onModuleDestroy()],
        read: () => queue().closing !== undefined,
      };
    });
    expect(closed).toBe(true);
  });

  it('has had a failure at each await', () => expect(untried(PAGE)).toEqual([]));
});
