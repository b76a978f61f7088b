export const COMMITS: { 1: string; 2: string; 3: string };
export const hasReleases: boolean;
