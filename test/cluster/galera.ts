import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DataSource } from 'typeorm';
import {
  findProgram,
  freePort,
  installMariadb,
  serverFolder,
  ServerProcess,
} from '../support/own-servers';

const PROVIDERS = ['/usr/lib/galera', '/usr/lib64/galera-4'].map((folder) =>
  join(folder, 'libgalera_smm.so'),
);

export async function until(what: string, holds: () => Promise<boolean> | boolean) {
  const deadline = Date.now() + 120_000;
  while (!(await holds())) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${what}.`);
    await sleep(50);
  }
}

/** Runs `work` on a connection of its own. */
export async function connected<T>(url: string, work: (on: DataSource) => Promise<T>) {
  const dataSource = await new DataSource({ type: 'mariadb', url, poolSize: 1 }).initialize();
  try {
    return await work(dataSource);
  } finally {
    await dataSource.destroy();
  }
}

export function statusOf(node: ServerProcess, name: string) {
  return connected(node.url, async (on) => {
    const [row] = await on.query('SHOW GLOBAL STATUS WHERE Variable_name = ?', [name]);
    return String(row.Value);
  });
}

async function distinctPorts(count: number) {
  const ports = new Set<number>();
  while (ports.size < count) ports.add(await freePort());
  return [...ports];
}

/** Three MariaDB nodes on loopback, each of which takes writes. */
export class Galera {
  readonly nodes: ServerProcess[] = [];

  async start() {
    const provider = PROVIDERS.find((path) => existsSync(path));
    if (!provider) throw new Error('Galera was not found. Install mariadb-server and galera-4.');

    const ports = await distinctPorts(12);
    const members = [0, 4, 8].map((first) => `127.0.0.1:${ports[first]}`);
    for (const [index, member] of members.entries()) {
      const [, client = 0, incremental, snapshot] = ports.slice(4 * index);
      const folder = serverFolder('galera');
      const args: string[] = [];
      const url = `mysql://root@127.0.0.1:${client}/test`;
      const program = findProgram('mariadbd');
      this.nodes.push(new ServerProcess({ type: 'mariadb', url, folder, program, args }));
      args.push(
        ...installMariadb(folder, client),
        '--binlog-format=ROW',
        '--innodb-autoinc-lock-mode=2',
        '--wsrep-on=ON',
        '--wsrep-sync-wait=1',
        `--wsrep-provider=${provider}`,
        `--wsrep-node-name=node${index + 1}`,
        `--wsrep-node-address=${member}`,
        `--wsrep-cluster-address=gcomm://${members.join()}`,
        `--wsrep-sst-receive-address=127.0.0.1:${snapshot}`,
        `--wsrep-provider-options=gmcast.listen_addr=tcp://${member};ist.recv_addr=127.0.0.1:${incremental};ist.recv_bind=127.0.0.1;gcache.size=64M`,
      );
    }
    for (const [index, node] of this.nodes.entries()) {
      await this.join(node, index === 0 ? ['--wsrep-new-cluster'] : []);
    }
  }

  /** Starts a node, and waits until it has all that the others have. */
  async join(node: ServerProcess, moreArgs: string[] = []) {
    await node.start(moreArgs);
    await until(
      'the node has caught up',
      async () => (await statusOf(node, 'wsrep_local_state_comment')) === 'Synced',
    );
  }

  async remove() {
    for (const node of this.nodes) await node.remove();
  }
}
