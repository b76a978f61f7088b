import os from 'node:os';
import fc from 'fast-check';
import { StorageException } from 'nestjs-cashflow';
import { Spool } from '../../lib/import/pipeline/spool';

async function sortedBy(spool: Spool, lines: string[]) {
  const sorted: string[] = [];
  try {
    for (const line of lines) await spool.add(line);
    for await (const some of spool.sorted()) sorted.push(...some);
    return sorted;
  } finally {
    await spool.close();
  }
}

describe('Spool', () => {
  it('sorts as an array does, whatever its sizes', async () => {
    const line = fc.string({ unit: fc.constantFrom('a', 'b', '\t', 'é', '💶'), maxLength: 6 });
    const size = fc.integer({ min: 1, max: 40 });
    await fc.assert(
      fc.asyncProperty(
        fc.array(line, { size: 'medium' }),
        size,
        size,
        async (lines, run, block) => {
          expect(await sortedBy(new Spool(run, block), lines)).toEqual([...lines].sort());
        },
      ),
      { numRuns: 60 },
    );
  });

  it('says where it needs room', async () => {
    const spy = jest.spyOn(os, 'tmpdir').mockReturnValue('/no/such/folder');
    try {
      const failed = sortedBy(new Spool(1, 1), ['ab']);
      await expect(failed).rejects.toThrow(StorageException);
      await expect(failed).rejects.toThrow(/room in \/no\/such\/folder.*TMPDIR/);
    } finally {
      spy.mockRestore();
    }
  });
});
