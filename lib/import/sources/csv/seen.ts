/** A set of texts that keeps only 64 bits of each, outside the heap: 16 MB for a million. */
export class Seen {
  /** Pairs of words, by open addressing. A first word of zero marks a free place. */
  private table = new Int32Array(1024);
  private size = 0;

  /** Whether the text is new. */
  add(text: string): boolean {
    let [a, b] = [1, 2];
    for (let index = 0; index < text.length; index += 1) {
      const code = text.charCodeAt(index);
      a = Math.imul(a ^ code, 0x9e3779b1);
      a ^= a >>> 15;
      b = Math.imul(b ^ code, 0x85ebca6b);
      b ^= b >>> 13;
    }
    if (!this.put(a || 1, b)) return false;
    this.size += 1;
    if (this.size * 4 > this.table.length) this.grow();
    return true;
  }

  private put(a: number, b: number): boolean {
    const { table } = this;
    const mask = table.length - 2;
    let place = b & mask;
    for (; table[place] !== 0; place = (place + 2) & mask) {
      if (table[place] === a && table[place + 1] === b) return false;
    }
    table[place] = a;
    table[place + 1] = b;
    return true;
  }

  private grow(): void {
    const old = this.table;
    this.table = new Int32Array(old.length * 2);
    for (let place = 0; place < old.length; place += 2) {
      const a = old[place];
      if (a) this.put(a, old[place + 1] ?? 0);
    }
  }
}
