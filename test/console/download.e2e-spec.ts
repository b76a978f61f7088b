import { CashflowRuntime } from '../../lib/module/cashflow.runtime';
import { sqlite } from '../support/engines';
import { buyer } from './support/books';
import { serveConsole, type ServedConsole, STAFF } from './support/serve-console';

describe.each(['express', 'fastify'] as const)('a download on %s', (platform) => {
  let served: ServedConsole;
  const download = () => fetch(`${served.home}/history.csv?type=user&id=1`, { headers: STAFF });

  beforeAll(async () => {
    served = await serveConsole({ engine: sqlite, platform });
    await served.credits.add(buyer, 1, '=SUM(A1:A9) café');
    await Promise.all(Array.from({ length: 600 }, () => served.credits.add(buyer, 1)));
  });
  afterAll(() => served.close());

  it('keeps a formula as text', async () => {
    expect(await (await download()).text()).toContain(`"'=SUM(A1:A9) café"`);
  });

  it('is cut off, not ended, when a later page cannot be read', async () => {
    const { journal } = served.app.get(CashflowRuntime);
    const read = journal.read.bind(journal);
    // The owner's accounts and the first page are read; the second page is not.
    jest
      .spyOn(journal, 'read')
      .mockImplementationOnce(read)
      .mockImplementationOnce(read)
      .mockRejectedValueOnce(new Error('The connection was lost.'));
    await expect(download().then((response) => response.text())).rejects.toThrow();
    expect(served.logged).toEqual(['A download was cut short: The connection was lost.']);
  });
});
