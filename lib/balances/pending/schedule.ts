import { max } from '../../money/decimal';

/**
 * What becomes available on one reference at each instant. It is a treap that never changes: a tree
 * in order of time, which random ranks keep shallow, so a change copies only a few nodes.
 */
export interface Schedule {
  readonly atMs: number;
  readonly net: bigint;
  readonly rank: number;
  readonly earlier: Schedule | undefined;
  readonly later: Schedule | undefined;
  readonly sum: bigint;
  readonly peak: bigint;
}

type Tree = Schedule | undefined;

/** The most that is still to come at any instant. That is at least zero, as it is after the last. */
export const peakOf = (tree: Tree): bigint => tree?.peak ?? 0n;

function node(
  { atMs, net, rank }: Pick<Schedule, 'atMs' | 'net' | 'rank'>,
  earlier: Tree,
  later: Tree,
): Schedule {
  const fromHere = net + (later?.sum ?? 0n);
  const sum = fromHere + (earlier?.sum ?? 0n);
  const peak = max(peakOf(later), fromHere + peakOf(earlier));
  return { atMs, net, rank, earlier, later, sum, peak };
}

function joined(earlier: Tree, later: Tree): Tree {
  if (!earlier || !later) return earlier ?? later;
  return earlier.rank > later.rank
    ? node(earlier, earlier.earlier, joined(earlier.later, later))
    : node(later, joined(earlier, later.earlier), later.later);
}

/** What comes before an instant, at it and after it. */
function split(tree: Tree, atMs: number): [earlier: Tree, net: bigint, later: Tree] {
  if (!tree || tree.atMs === atMs) return [tree?.earlier, tree?.net ?? 0n, tree?.later];
  const [earlier, net, later] = split(atMs < tree.atMs ? tree.earlier : tree.later, atMs);
  return atMs < tree.atMs
    ? [earlier, net, node(tree, later, tree.later)]
    : [node(tree, tree.earlier, earlier), net, later];
}

/** Adds to the net of one instant. Undefined is a schedule with nothing to come. */
export function changed(tree: Tree, atMs: number, by: bigint): Tree {
  const [earlier, before, later] = split(tree, atMs);
  const own = { atMs, net: before + by, rank: Math.random() };
  return joined(own.net === 0n ? earlier : joined(earlier, node(own, undefined, undefined)), later);
}
