export const COMMITS: { 1: string; 2: string };
export const hasReleases: boolean;
