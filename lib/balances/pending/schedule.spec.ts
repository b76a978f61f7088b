import { changed, peakOf, type Schedule } from './schedule';

const depthOf = (tree?: Schedule): number =>
  tree ? 1 + Math.max(depthOf(tree.earlier), depthOf(tree.later)) : 0;

describe('the schedule of a reference', () => {
  it('stays shallow with many instants in order, and leaves its earlier values as they were', () => {
    let tree: Schedule | undefined;
    for (let atMs = 1; atMs <= 20_000; atMs += 1) tree = changed(tree, atMs, atMs % 2 ? -3n : 4n);
    expect(depthOf(tree)).toBeLessThan(100);

    let rest = tree;
    for (let atMs = 20_000; atMs > 0; atMs -= 1) rest = changed(rest, atMs, atMs % 2 ? 3n : -4n);
    expect([peakOf(tree), rest]).toEqual([10_003n, undefined]);
  });
});
