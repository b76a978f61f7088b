import { execFileSync } from 'node:child_process';
import { chownSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../cli/run';
import { describeOwnPostgres } from '../support/describe-servers';
import { dataFolderIn, type ServerProcess, startPostgres } from '../support/own-servers';

describeOwnPostgres('a PostgreSQL server that wants TLS, with a self-signed certificate', () => {
  let server: ServerProcess;
  let certificate: string;
  beforeAll(async () => {
    server = await startPostgres();
    await server.stop();
    const cwd = dataFolderIn(server.spec.folder);
    const request = `req -x509 -newkey rsa:2048 -nodes -days 1 -keyout server.key -out server.crt
      -subj /CN=localhost -addext subjectAltName=DNS:localhost`;
    execFileSync('openssl', request.split(/\s+/), { cwd, stdio: 'pipe' });
    const { uid, gid } = statSync(cwd);
    chownSync(join(cwd, 'server.key'), uid, gid);
    certificate = join(cwd, 'server.crt');
    // The harness looks for the server in the database `postgres`, without TLS.
    const rules = 'host postgres all 127.0.0.1/32 trust\nhostssl all all 127.0.0.1/32 trust\n';
    writeFileSync(join(cwd, 'pg_hba.conf'), rules);
    await server.start(['-c', 'ssl=on']);
    await server.query('CREATE DATABASE app');
  });
  afterAll(() => server.remove());

  const migrate = (parameters: string) =>
    run([
      'migrate',
      '--url',
      `postgres://root@localhost:${new URL(server.url).port}/app?${parameters}`,
    ]);

  it.each([
    ['', /sslmode=verify-full/],
    ['sslmode=require', /sslmode=verify-full&sslrootcert=<file>.*sslmode=no-verify/],
  ])('refuses "%s", and the message has the fix', async (parameters, advice) => {
    expect(await migrate(parameters)).toMatchObject({
      code: 3,
      stderr: expect.stringMatching(advice),
    });
  });

  it('is migrated with either fix', async () => {
    for (const fix of [`sslmode=verify-full&sslrootcert=${certificate}`, 'sslmode=no-verify'])
      expect(await migrate(fix)).toMatchObject({ code: 0, stderr: '' });
  });
});
