import { compare } from '../../input/compare';
import type { Entry } from './entry';
import {
  type AllowanceState,
  type Clawback,
  isKeptAt,
  NO_STANDING,
  type Standing,
} from './standing';
import type { GrantSlice } from './terms';

/** The allowance that the part came from, unless that period is over. */
export const allowanceOf = (
  { allowances }: Standing,
  part: GrantSlice,
): AllowanceState | undefined =>
  part.allowance === undefined
    ? undefined
    : allowances.find((it) => it.name === part.allowance && it.grantSeq === part.grantSeq);

function withAllowance(standing: Standing, allowance: AllowanceState, atMs: number): Standing {
  const others = standing.allowances.filter(({ name }) => name !== allowance.name);
  const all = [...others, allowance].sort((a, b) => compare(a.name, b.name));
  return { ...standing, allowances: all.filter((it) => isKeptAt(it, atMs)) };
}

function withClaim(standing: Standing, claim: Clawback): Standing {
  const claims = standing.claims.filter(
    (it) => it.creditId !== claim.creditId || it.grantId !== claim.grantId,
  );
  return { ...standing, claims: claim.toPlain + claim.toExpire > 0n ? [...claims, claim] : claims };
}

function withUse(standing: Standing, part: GrantSlice, by: bigint): Standing {
  const from = allowanceOf(standing, part);
  if (!from) return standing;
  const { allowances, controls, claims } = standing;
  const used = { ...from, used: from.used + by };
  return { allowances: allowances.map((it) => (it === from ? used : it)), controls, claims };
}

/** An entry states whatever it sets. Only the use of an allowance follows from its parts. */
export function standingAfter(before: Standing, { kind, direction, atMs, terms }: Entry): Standing {
  if (!terms) return before;
  let standing = before;
  if (terms.allowance) standing = withAllowance(standing, terms.allowance, atMs);
  if (terms.controls) standing = { ...standing, controls: terms.controls };
  for (const claim of terms.claims ?? []) standing = withClaim(standing, claim);
  if (standing.allowances.length > 0 && kind !== 'add' && kind !== 'expire') {
    for (const part of terms.parts) {
      standing = withUse(standing, part, direction === 'debit' ? part.amount : -part.amount);
    }
  }
  if (standing === before) return before;
  const { allowances, claims, controls } = standing;
  const isEmpty = allowances.length + claims.length + Object.keys(controls).length === 0;
  return isEmpty ? NO_STANDING : standing;
}
