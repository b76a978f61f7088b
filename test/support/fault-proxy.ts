import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import type { TestDatabase } from './engines';
import { gate } from './outcomes';

/** On its own, where a one-statement write has it inside. */
export const COMMIT = /(?<!END; )COMMIT(?!TED)/;
/** Only a one-statement write sends the hashes that it expects the accounts to have. */
export const ONE_STATEMENT_WRITE = /,"part":\d|@cashflow_holds/;

/** A chunk as large as this may be only the start of a statement. */
const LARGE_CHUNK = 16_384;
const READY_FOR_QUERY = 'Z\0\0\0\x05';

/**
 * What becomes of the statement that springs a trap. The client loses its connection each time.
 * - `lose-request`: the server never sees it.
 * - `lose-reply`: the server runs it, and its answer goes nowhere.
 * - `delay`: the server's side stays open, and gets it on `deliver()`.
 */
export type Mishap = 'lose-request' | 'lose-reply' | 'delay';

export interface Sprung {
  /** Sends a delayed statement on, and resolves once the server has answered or hung up. */
  deliver(): Promise<void>;
}

interface Trap {
  pattern: RegExp;
  mishap: Mishap;
  spring(sprung: Sprung): void;
}

/** A TCP proxy on loopback, between a test's application and its database, that fails on request. */
export class FaultProxy {
  /** While false, new connections are dropped at once. */
  accepts = true;
  /** Goes out in one packet with PostgreSQL's next word that it is ready, as its last. */
  lastWords?: Buffer;
  /** A round trip is whatever a client sends before the server answers. */
  private readonly traffic = { roundTrips: 0, sent: 0, received: 0 };
  private readonly listener = createServer({ noDelay: true }, (client) => this.relay(client));
  private readonly sockets = new Set<Socket>();
  private readonly doomed = new WeakSet<Socket>();
  private freezer?: { pattern: RegExp; done: () => void };
  /** What the clients have sent since they were frozen. */
  private heldBack?: (() => void)[];
  private readonly traps = new Set<Trap>();

  private constructor(private target: URL) {}

  static async start(targetUrl: string) {
    const proxy = new FaultProxy(new URL(targetUrl));
    await once(proxy.listener.listen(0, '127.0.0.1'), 'listening');
    return proxy;
  }

  /** A proxy, and the same database as reached through it. */
  static async before(database: TestDatabase) {
    const proxy = await FaultProxy.start((database.options as { url: string }).url);
    const proxied = { ...database, options: { ...database.options, url: proxy.url } };
    return { proxy, proxied: proxied as TestDatabase };
  }

  get url() {
    const url = new URL(this.target);
    url.host = `127.0.0.1:${(this.listener.address() as AddressInfo).port}`;
    return url.href;
  }

  /** Waits for the next statement that matches, on any connection. */
  trap(pattern: RegExp, mishap: Mishap) {
    return new Promise<Sprung>((spring) => this.traps.add({ pattern, mishap, spring }));
  }

  /** The round trips of the work, and its bytes each way. */
  async during(work: () => Promise<unknown>) {
    Object.assign(this.traffic, { roundTrips: 0, sent: 0, received: 0 });
    await work();
    return { ...this.traffic };
  }

  /** New connections go to this server. */
  pointAt(targetUrl: string) {
    this.target = new URL(targetUrl);
  }

  disarm() {
    this.traps.clear();
  }

  cutAll() {
    for (const socket of this.sockets) socket.destroy();
  }

  /** Each open connection ends when its client next sends something, and not before. */
  cutAtNextWord() {
    for (const socket of this.sockets) this.doomed.add(socket);
  }

  /** Once a statement that matches is answered, the server hears nothing more until `thaw()`. */
  freezeAfter(pattern: RegExp) {
    return new Promise<void>((done) => (this.freezer = { pattern, done }));
  }

  thaw() {
    for (const send of this.heldBack ?? []) send();
    this.heldBack = undefined;
  }

  async close() {
    this.cutAll();
    await new Promise((resolve) => this.listener.close(resolve));
  }

  private relay(client: Socket) {
    if (!this.accepts) return void client.destroy();
    const { hostname: host, port, protocol } = this.target;
    const usualPort = protocol.startsWith('postgres') ? 5432 : 3306;
    const server = connect({ host, port: Number(port) || usualPort, noDelay: true });
    let sprung: Trap | undefined;
    let isAnswered = true;
    const answered = gate();
    const delayed: Buffer[] = [];

    for (const socket of [client, server]) {
      this.sockets.add(socket);
      socket.on('error', () => socket.destroy()).on('close', () => this.sockets.delete(socket));
    }
    client.on('close', () => sprung?.mishap !== 'delay' && server.end());
    server.on('close', () => (answered.open(), client.end()));
    server.on('data', (chunk: Buffer) => {
      isAnswered = true;
      this.traffic.received += chunk.length;
      if (sprung) return void server.destroy();
      if (!this.lastWords || !chunk.includes(READY_FOR_QUERY)) return void client.write(chunk);
      client.end(Buffer.concat([chunk, this.lastWords]));
      this.lastWords = undefined;
    });

    let isDelivered = false;
    let tail: Buffer = Buffer.alloc(0);
    const deliver = () => {
      isDelivered = true;
      server.write(Buffer.concat(delayed));
      return answered.opened;
    };
    client.on('data', (chunk: Buffer) => {
      if (this.doomed.has(client)) return void client.destroy();
      if (this.heldBack) return void this.heldBack.push(() => server.write(chunk));
      if (this.freezer?.pattern.test(chunk.toString('latin1'))) {
        server.once('data', this.freezer.done);
        [this.freezer, this.heldBack] = [undefined, []];
      }
      this.traffic.roundTrips += Number(isAnswered);
      this.traffic.sent += chunk.length;
      // A long statement comes in pieces, and what a trap looks for can lie across two.
      const piece = isAnswered ? chunk : Buffer.concat([tail, chunk]);
      tail = chunk.subarray(-64);
      isAnswered = false;
      const trap = sprung ? undefined : this.takeTrap(piece);
      sprung ??= trap;
      if (!sprung || isDelivered || sprung.mishap === 'lose-reply') server.write(chunk);
      else delayed.push(chunk);

      if (trap?.mishap === 'lose-reply') {
        void answered.opened.then(() => trap.spring({ deliver: () => answered.opened }));
      } else if (trap) {
        // The rest is still read after `end()`. Without it, the server would wait for ever.
        if (trap.mishap === 'delay' && chunk.length >= LARGE_CHUNK) client.end();
        else client.destroy();
        trap.spring({ deliver });
      }
    });
  }

  private takeTrap(chunk: Buffer) {
    if (this.traps.size === 0) return undefined;
    const text = chunk.toString('latin1');
    const trap = [...this.traps].find(({ pattern }) => pattern.test(text));
    if (trap) this.traps.delete(trap);
    return trap;
  }
}
