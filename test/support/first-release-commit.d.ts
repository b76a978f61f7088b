export const COMMIT: string;
export const hasFirstRelease: boolean;
