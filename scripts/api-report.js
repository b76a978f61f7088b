// Compares the built package's public types with the reports in api/. With --update, rewrites them.
// Either way, the reports must keep to those of the last release, in api/released/.
const { Extractor, ExtractorConfig } = require('@microsoft/api-extractor');
const { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { findBreaks } = require('./api-breaks');
const { entryPoints, root } = require('./entry-points');

const update = process.argv.includes('--update');
const [api, released] = [join(root, 'api'), join(root, 'api', 'released')];
const configPath = join(api, 'api-extractor.json');
const shared = ExtractorConfig.loadFile(configPath);
const reportTempFolder = mkdtempSync(join(tmpdir(), 'cashflow-api-'));

function matchesReport({ specifier, types }) {
  const reportFileName = specifier.replace('/', '-');
  const config = ExtractorConfig.prepare({
    configObject: {
      ...shared,
      mainEntryPointFilePath: types,
      apiReport: { ...shared.apiReport, reportFileName, reportTempFolder },
    },
    configObjectFullPath: configPath,
    packageJsonFullPath: join(root, 'package.json'),
  });
  const result = Extractor.invoke(config, {
    localBuild: update,
    printApiReportDiff: !update,
    messageCallback: (message) => (message.handled = message.logLevel === 'info'),
  });
  return result.succeeded;
}

/** The declarations in a report, or none if the entry point has no report in this folder. */
function declarationsIn(folder, name) {
  const path = join(folder, name);
  return existsSync(path) ? /^```ts$(.*)^```/ms.exec(readFileSync(path, 'utf8'))[1] : '';
}

function breaksIn(name) {
  const breaks = findBreaks(declarationsIn(released, name), declarationsIn(api, name));
  return breaks.map((sentence) => `  ${name}: ${sentence}`);
}

const failed = entryPoints.filter((entryPoint) => !matchesReport(entryPoint));
rmSync(reportTempFolder, { recursive: true, force: true });
const breaks = readdirSync(released).flatMap(breaksIn);

if (failed.length > 0) {
  const names = failed.map(({ specifier }) => specifier).join(', ');
  console.error(`See above for ${names}. If the change is meant, run: npm run api:update`);
  process.exitCode = 1;
} else if (breaks.length > 0) {
  console.error(
    `These changes break programs written against the last release:\n${breaks.join('\n')}`,
  );
  console.error('Add an optional member, a new field or a new type instead. See CONTRIBUTING.md.');
  process.exitCode = 1;
} else {
  console.log(
    `api/ matches all ${entryPoints.length} entry points, and keeps to the last release.`,
  );
}
