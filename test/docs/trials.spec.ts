import { compileFunction } from 'node:vm';
import { compile } from './instrument';
import { aside, failAtEachAwait, inEveryOrder, overtakenAtEachAwait } from './trials';
import { type Story, twiceAtOnce, untried } from './trials';

/** A page of one function, which is called with each of the ids and works on a list. */
function storyOf(body: string, ...ids: string[]) {
  const page = `export async function run(db, id) { ${body} }`;
  const code = {} as { run(db: object, id: string): Promise<void> };
  compileFunction(compile(page, [{ name: 'page.ts', code: page }])[0]!.code, ['exports']).call(
    undefined,
    code,
  );
  const story: Story = () => {
    const rows: string[] = [];
    const db = {
      has: (id: string) => Promise.resolve(rows.includes(id)),
      push: (id: string) => Promise.resolve(rows.push(id)),
      put: (id: string) => Promise.resolve(rows.includes(id) || rows.push(id)),
      async *stream() {
        yield await Promise.resolve('x');
      },
    };
    const steps = ids.map((id) => () => code.run(db, id));
    return { steps: [aside(() => rows.push('first')), ...steps], read: () => rows.join() };
  };
  return Object.assign(story, { page });
}

describe('the trials of a page', () => {
  it.each([
    ['await db.push(id);', /failure after page.ts:1 db.push/],
    ['return db.push(id);', /failure after page.ts:1 db.push/],
    ['await db.put(id).catch(() => {});', /failure before page.ts:1 db.put/],
    ['for await (const it of db.stream()) db.push(it);', /db.stream\(\) \(step 2, visit 2/],
  ])('find the fault of: %s', (body, message) =>
    expect(failAtEachAwait(storyOf(body, 'a'))).rejects.toThrow(message),
  );

  it('let no catch help a process that dies', async () => {
    const story = storyOf(
      'try { await db.put(id); } catch { await db.put(id).catch(String); }',
      'a',
    );
    expect(await failAtEachAwait(story)).toBe('first,a');
    await expect(failAtEachAwait(story, { dies: true })).rejects.toThrow('failure before');
  });

  it('find a check that a repeat can pass', async () => {
    const story = storyOf('if (!(await db.has(id))) await db.push(id);', 'a');
    expect(await failAtEachAwait(story)).toBe('first,a');
    await expect(twiceAtOnce(story)).rejects.toThrow('twice');
  });

  it('find an end that depends on the order', async () => {
    const story = storyOf('await db.has(id); await db.put(id);', 'a', 'b');
    expect(await twiceAtOnce(story)).toBe('first,a,b');
    await expect(inEveryOrder(story)).rejects.toThrow('In the order 1, 3, 2');
    await expect(overtakenAtEachAwait(story)).rejects.toThrow('during page.ts:1 db.has');
  });

  it('find a step that is lost if it comes early, though its repeat would make up for it', () => {
    const story = storyOf("if (id === 'a' || (await db.has('a'))) await db.put(id);", 'a', 'b');
    return expect(inEveryOrder(story)).rejects.toThrow('In the order 1, 3, 2');
  });

  it('name the awaits that no story reached', async () => {
    const story = storyOf('if (await db.put(await id)) return String(id); await db.push(id);', 'a');
    await failAtEachAwait(story);
    expect(untried(story.page)).toEqual(['page.ts:1 db.push(id)']);
  });
});
