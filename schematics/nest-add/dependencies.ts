import type { Tree } from '@angular-devkit/schematics';
import { declaredRange, type PackageJson, readJson, writeJson } from '../utils/workspace';

type Ranges = Record<string, string>;

const PEERS: Ranges = {
  'class-transformer': '^0.5.1',
  'class-validator': '^0.15.1',
  'reflect-metadata': '^0.2.2',
  rxjs: '^7.8.1',
  typeorm: '^1.1.0',
};

// Left to itself, npm gives a Nest 11 application version 12 of both, which Jest cannot load there.
const PEERS_BY_NEST_MAJOR: Record<number, Ranges | undefined> = {
  11: { '@nestjs/event-emitter': '^3.0.1', '@nestjs/typeorm': '^11.0.3' },
  12: { '@nestjs/event-emitter': '^12.0.0', '@nestjs/typeorm': '^12.0.0' },
};

const SERVER_DRIVERS: Ranges = { mysql2: '^3.15.3', pg: '^8.16.3' };

/** Version 13 crashes on Node 20. */
const NEWEST_SQLITE_MAJOR = 12;

const installed = (tree: Tree, name: string): PackageJson | undefined =>
  readJson<PackageJson>(tree, `node_modules/${name}/package.json`);

function nestMajor(tree: Tree, manifest: PackageJson): number {
  const versions = [
    declaredRange(manifest, '@nestjs/core'),
    installed(tree, '@nestjs/core')?.version,
  ];
  const major = versions.map((version) => /^[~^]?(\d+)/.exec(version ?? '')?.[1]).find(Boolean);
  if (PEERS_BY_NEST_MAJOR[Number(major)]) return Number(major);
  throw new Error(
    major
      ? `nestjs-cashflow needs Nest 11 or 12, and this application is on Nest ${major}.`
      : 'package.json names no version of @nestjs/core. Run this in a Nest application, after installing its packages.',
  );
}

/** npm refuses a driver that is newer than the application's TypeORM knows. */
function sqliteRange(tree: Tree): string {
  const accepted = installed(tree, 'typeorm')?.peerDependencies?.['better-sqlite3'] ?? '';
  const majors = [...accepted.matchAll(/\^(\d+)/g)]
    .map(([, major]) => Number(major))
    .filter((major) => major <= NEWEST_SQLITE_MAJOR);
  return `^${majors.length > 0 ? Math.max(...majors) : NEWEST_SQLITE_MAJOR}.0.0`;
}

const sorted = (ranges: Ranges): Ranges =>
  Object.fromEntries(Object.entries(ranges).sort(([a], [b]) => a.localeCompare(b, 'en')));

/** The packages of database drivers, by where they go in package.json. */
export interface Drivers {
  dependencies?: string;
  devDependencies?: string;
}

export function readManifest(tree: Tree): PackageJson {
  const manifest = readJson<PackageJson>(tree, 'package.json');
  if (!manifest)
    throw new Error("There is no package.json here. Run this in the application's root.");
  nestMajor(tree, manifest); // Refuses before any question is asked.
  return manifest;
}

/** Lists the missing peers and drivers in package.json, and says whether there were any. */
export function addDependencies(tree: Tree, drivers: Drivers): boolean {
  const manifest = readManifest(tree);
  const major = nestMajor(tree, manifest);
  const driver = (name: string | undefined): Ranges =>
    name ? { [name]: SERVER_DRIVERS[name] ?? sqliteRange(tree) } : {};
  const wanted = {
    dependencies: { ...PEERS, ...PEERS_BY_NEST_MAJOR[major], ...driver(drivers.dependencies) },
    // A global CLI cannot find the application's collection unless it has a local one to hand over to.
    devDependencies: { '@nestjs/cli': `^${major}.0.0`, ...driver(drivers.devDependencies) },
  };
  let changed = false;
  for (const section of ['dependencies', 'devDependencies'] as const) {
    const missing = Object.entries(wanted[section]).filter(
      ([name]) => declaredRange(manifest, name) === undefined,
    );
    if (missing.length === 0) continue;
    manifest[section] = sorted({ ...manifest[section], ...Object.fromEntries(missing) });
    changed = true;
  }
  if (changed) writeJson(tree, 'package.json', manifest);
  return changed;
}
