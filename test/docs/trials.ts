/*
 * Trials of a page's own code, which `usePage` loads with a hook at each `await`, each turn of a
 * `for await`, and each promise that a function returns.
 *
 * A story sets up a fresh state, with new owners or with `page.restart()`. It gives the steps that
 * call the page's code, and a way to read the end:
 *
 *   const story: Story = () => {
 *     const id = randomUUID();
 *     return {
 *       steps: [() => send('paid', id), aside(() => spend(id, 400)), () => send('refunded', id)],
 *       read: () => page.credits.balance(ref('user', id)),
 *     };
 *   };
 *   it.each(trials)('ends the same %s', async (_, trial) => expect(await trial(story)).toBe(-400));
 *   it('has had a failure at each await', () => expect(untried(PAGE)).toEqual([])); // Comes last.
 *
 * Each trial runs the story once undisturbed, and then many times disturbed. It throws unless `read`
 * gives the same each time, and returns what that is. Where the end may differ, have `read` check
 * an invariant. A step must reject when its real caller would try again, as after a status of 500.
 * For a scheduled job, which runs again whatever happened, add the next run as an `aside`.
 */
import { gate } from '../support/outcomes';
import { sites } from './instrument';

export type Step = (() => unknown) & { isAside?: boolean };
interface Plot {
  steps: Step[];
  read: () => unknown;
}
export type Story = () => Plot | Promise<Plot>;

/** A step of the world around the page, such as time passing. It runs once, undisturbed, in its place. */
export const aside = (step: () => unknown): Step => Object.assign(() => step(), { isAside: true });

export class InjectedFailure extends Error {}

/** The `visit`-th time that a step reaches a site. */
interface Point {
  step: number;
  site: number;
  visit: number;
}

type Hook = (site: number, call: () => unknown) => unknown;
const asPrinted: Hook = (_, call) => call();
let hook = asPrinted;

const isPromise = (value: unknown) => typeof (value as Promise<unknown>)?.then === 'function';

async function* each(site: number, items: AsyncIterable<unknown>) {
  const iterator = items[Symbol.asyncIterator]();
  try {
    for (;;) {
      const next = (await hook(site, () => iterator.next())) as IteratorResult<unknown>;
      if (next.done) return;
      yield next.value;
    }
  } finally {
    await iterator.return?.();
  }
}
const step: Hook = (site, call) => hook(site, call);
Object.assign(globalThis, { pageHooks: { step, each } });

/** Runs a step while `see` stands in for each call that the page's code waits for. */
async function watch(
  run: Step,
  see: (site: number, visit: number, call: () => unknown) => unknown,
) {
  const visits: number[] = [];
  hook = (site, call) => see(site, (visits[site] = (visits[site] ?? 0) + 1), call);
  try {
    await run();
  } finally {
    hook = asPrinted;
  }
}

/** The returns that have been seen to give a promise, and the sites that have been made to fail. */
const [promising, failed] = [new Set<number>(), new Set<number>()];

async function undisturbed(story: Story) {
  const { steps, read } = await story();
  const points: Point[] = [];
  for (const [step, run] of steps.entries()) {
    if (run.isAside) await run();
    else
      await watch(run, (site, visit, call) => {
        const result = call();
        if (isPromise(result)) promising.add(site);
        if (isPromise(result) || sites[site]!.kind === 'await') points.push({ step, site, visit });
        return result;
      });
  }
  const end = await read();

  /** Runs the story afresh, with `play` in charge of the steps, and expects the same end. */
  async function compare(trial: string, play: (steps: Step[], check: Step) => Promise<unknown>) {
    try {
      const { steps, read } = await story();
      const check = async () => expect(await read()).toEqual(end);
      await play(steps, check);
      await check();
    } catch (error) {
      throw new Error(`${trial}\n\n${(error as Error).message}`, { cause: error });
    }
  }
  return { steps, points, end, compare };
}

async function inTurn(steps: Step[]) {
  for (const run of steps) await run();
}

const nameOf = ({ step, site, visit }: Point) =>
  `${sites[site]!.name} (step ${step + 1}, visit ${visit})`;

/**
 * Makes each await fail, both before its call is made and after that has taken effect, as when an
 * answer is lost. If the step then rejects, it is tried once more. With `dies`, each later await of
 * that try fails too, so that no `catch` can put things right. `visits` keeps a long story cheap: each
 * await then fails only the first so many times that a step reaches it.
 */
export async function failAtEachAwait(story: Story, { dies = false, visits = Infinity } = {}) {
  const { points, end, compare } = await undisturbed(story);
  expect(points).not.toEqual([]);
  for (const point of points.filter(({ visit }) => visit <= visits)) {
    for (const side of ['before', 'after']) {
      let [isReached, hasFailed] = [false, false];
      async function fail(call?: () => unknown) {
        // A refusal is an answer too, and can be lost like any other.
        await Promise.allSettled([call?.()]);
        hasFailed = true;
        throw new InjectedFailure('The connection was lost.');
      }
      const disturb = (run: Step) => () =>
        watch(run, (site, visit, call) => {
          if (dies && hasFailed && (sites[site]!.kind === 'await' || promising.has(site)))
            return fail();
          if (site !== point.site || visit !== point.visit) return call();
          isReached = true;
          failed.add(site);
          return side === 'before' ? fail() : fail(call);
        }).catch((error: Error) => (hasFailed ? run() : Promise.reject(error)));

      await compare(`With a failure ${side} ${nameOf(point)}`, async (steps) => {
        await inTurn(steps.map((run, index) => (index === point.step ? disturb(run) : run)));
        if (!isReached) throw new Error('That await was not reached: the story is not repeatable.');
      });
    }
  }
  return end;
}

/** Only ends the wait for a rival that is itself waiting for the held step, as for its lock. */
const PATIENCE_MS = 1000;

/** Holds back the answer at one point of a step, until `rival` has run. */
async function holdBack(point: Point, run: Step, rival: Step) {
  const [reached, resume] = [gate(), gate()];
  const held = watch(run, (site, visit, call) => {
    if (site !== point.site || visit !== point.visit) return call();
    return Promise.resolve(call()).finally(() => (reached.open(), resume.opened));
  });
  await Promise.race([reached.opened, held]);
  hook = asPrinted;
  const timer = setTimeout(resume.open, PATIENCE_MS);
  const passed = inTurn([rival]).finally(() => (clearTimeout(timer), resume.open()));
  await Promise.allSettled([held, passed]);
  await Promise.all([held, passed]);
}

/** Starts each step twice together. Then, for each await, one copy waits there while the other runs. */
export async function twiceAtOnce(story: Story) {
  const { points, end, compare } = await undisturbed(story);
  const doubled = (run: Step) => (run.isAside ? run : () => Promise.all([run(), run()]));
  await compare('With each step started twice', (steps) => inTurn(steps.map(doubled)));
  for (const point of points) {
    const disturb = (run: Step, index: number) =>
      index === point.step ? () => holdBack(point, run, run) : run;
    await compare(`With a repeat during ${nameOf(point)}`, (steps) => inTurn(steps.map(disturb)));
  }
  return end;
}

/** For each await, its step waits there while all later steps run, as a slow webhook does. */
export async function overtakenAtEachAwait(story: Story) {
  const { points, end, compare } = await undisturbed(story);
  for (const point of points) {
    await compare(`With the later steps during ${nameOf(point)}`, async (steps) => {
      await inTurn(steps.slice(0, point.step));
      await holdBack(point, steps[point.step]!, () => inTurn(steps.slice(point.step + 1)));
    });
  }
  return end;
}

const ordersOf = (items: number[]): number[][] =>
  items.length < 2
    ? [items]
    : items.flatMap((first) =>
        ordersOf(items.filter((it) => it !== first)).map((rest) => [first, ...rest]),
      );

/**
 * Runs the steps in every order, and then all of them once more, as late repeats. It reads before the
 * repeats too, since they could make up for a step that came too early. Five steps make 120 runs.
 */
export async function inEveryOrder(story: Story) {
  const { steps, end, compare } = await undisturbed(story);
  const movable = steps.flatMap((run, index) => (run.isAside ? [] : index));
  for (const order of ordersOf(movable)) {
    const indexes = steps.map((run, index) =>
      run.isAside ? index : order[movable.indexOf(index)]!,
    );
    await compare(`In the order ${indexes.map((it) => it + 1).join(', ')}`, (fresh, check) => {
      const [first, repeats] = [indexes, order].map((list) => list.map((index) => fresh[index]!));
      return inTurn([...first!, check, ...repeats!]);
    });
  }
  return end;
}

type Trial = [name: string, run: (story: Story) => Promise<unknown>];

/** For steps that only make sense in their order. */
export const trialsInOrder: Trial[] = [
  ['twice at once', twiceAtOnce],
  ['with a failure at each await', failAtEachAwait],
];

export const trials: Trial[] = [
  ...trialsInOrder,
  ['in every order', inEveryOrder],
  ['when overtaken at each await', overtakenAtEachAwait],
];

/** The awaits of a page at which no trial of this spec has made a failure so far. */
export const untried = (page: string) =>
  sites.flatMap((it, site) =>
    it.page === page && (it.kind === 'await' || promising.has(site)) && !failed.has(site)
      ? it.name
      : [],
  );
