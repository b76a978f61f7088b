import { BASE } from './base.styles';
import { CONTENT } from './content.styles';
import { NARROW } from './narrow.styles';

/** Inlined in each page, and allowed by its hash. */
export const STYLES = BASE + CONTENT + NARROW;
