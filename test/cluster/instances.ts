import { mariadb, type TestDatabase } from '../support/engines';
import { bootLedger, type LedgerSetup, type TestLedger } from '../support/ledger';
import type { ServerProcess } from '../support/own-servers';
import type { Galera } from './galera';

/** An empty database on the cluster, and the applications that were booted on it. */
export class Instances {
  private readonly booted: TestLedger[] = [];

  constructor(private readonly database: TestDatabase) {}

  /** An application with a pool of its own, on one node. */
  async boot(node: Pick<ServerProcess, 'url'>, setup: LedgerSetup = {}) {
    const url = new URL((this.database.options as { url: string }).url);
    url.host = new URL(node.url).host;
    const database = { ...this.database, options: { type: 'mariadb', url: url.href } as const };
    const instance = await bootLedger(mariadb(node.url), { ...setup, database });
    this.booted.push(instance);
    return instance;
  }

  /** One after the other. */
  async bootOnEach(nodes: ServerProcess[], setup: LedgerSetup = {}) {
    const instances: TestLedger[] = [];
    for (const node of nodes) instances.push(await this.boot(node, setup));
    return instances as [TestLedger, TestLedger, TestLedger];
  }

  async close() {
    for (const instance of this.booted) await instance.close();
  }
}

export async function withInstances<T>(galera: Galera, work: (instances: Instances) => Promise<T>) {
  const instances = new Instances(await mariadb(galera.nodes[0]!.url).createDatabase());
  try {
    return await work(instances);
  } finally {
    await instances.close();
  }
}
