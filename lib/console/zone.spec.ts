import { Zone } from './zone';

describe('Zone', () => {
  it.each([
    ['Europe/Berlin', '2026-10-25', '2026-10-24T22:00:00.000Z', 25],
    ['Asia/Kathmandu', '2026-01-01', '2025-12-31T18:15:00.000Z', 24],
    ['Australia/Lord_Howe', '2026-10-04', '2026-10-03T13:30:00.000Z', 23.5],
    // Midnight is skipped in the first, and comes twice in the second.
    ['America/Havana', '2024-03-10', '2024-03-10T05:00:00.000Z', 23],
    ['America/Havana', '2024-11-03', '2024-11-03T04:00:00.000Z', 25],
  ])('in %s begins %s at %s, for %d hours', (name, date, first, hours) => {
    const zone = new Zone(name);
    const day = zone.day(date);
    expect(new Date(day.firstMs).toISOString()).toBe(first);
    expect(day.lastMs + 1 - day.firstMs).toBe(hours * 3_600_000);
    expect([zone.dayAt(day.firstMs), zone.dayAt(day.lastMs)]).toEqual([day, day]);
    expect(zone.dayAt(day.lastMs + 1, -1)).toEqual(day);
  });
});
