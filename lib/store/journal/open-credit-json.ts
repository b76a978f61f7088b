import { OpenCredit } from '../../journal/model/open-credit';
import { NO_STANDING } from '../../journal/model/standing';
import {
  decodeStanding,
  type EncodedStanding,
  encodeStanding,
} from '../../journal/model/standing-json';
import { decodePart, type EncodedPart, encodePart, type Part } from '../../journal/model/terms';

/** Format 1 reads the first four, and drops the rest when it writes the head. */
type OpenPart = [...EncodedPart, origin?: string];
type EncodedHold = [id: string, amount: string, deadlineMs: number, parts: OpenPart[]];
type Credit = [grants: OpenPart[], holds: EncodedHold[]];
export type EncodedOpenCredit = Credit | { credit: Credit; standing: EncodedStanding };

function encodeOpenPart(part: Part): OpenPart {
  const encoded: OpenPart = encodePart(part);
  if (part.origin) [encoded[4], encoded[5]] = [part.allowance ?? null, part.origin];
  return encoded;
}

function decodeOpenPart(encoded: OpenPart): Part {
  return { ...decodePart(encoded as EncodedPart), origin: encoded[5] };
}

export function encodeOpenCredit(open: OpenCredit): string {
  const holds = open
    .holds()
    .map((it): EncodedHold => [it.id, `${it.amount}`, it.deadlineMs, it.parts.map(encodeOpenPart)]);
  const credit = JSON.stringify([Array.from(open.grants(), encodeOpenPart), holds]);
  if (open.standing === NO_STANDING) return credit;
  return `{"credit":${credit},"standing":${encodeStanding(open.standing)}}`;
}

export function decodeOpenCredit(encoded: EncodedOpenCredit): OpenCredit {
  const [grants, holds] = Array.isArray(encoded) ? encoded : encoded.credit;
  return OpenCredit.of(
    grants.map(decodeOpenPart),
    holds.map(([id, amount, deadlineMs, parts]) => ({
      id,
      amount: BigInt(amount),
      deadlineMs,
      parts: parts.map(decodeOpenPart),
    })),
    Array.isArray(encoded) ? NO_STANDING : decodeStanding(encoded.standing),
  );
}
