// LZO1X, which Linux prefers when it writes JFFS2. A stream alternates between literal bytes and matches, which repeat
// earlier output. An instruction's first byte gives its kind, and the low two bits of a match count the literals
// that follow it.

const FAR = 16_384;
/** Stands for any run of literals too long for a match to announce. */
const LONG_RUN = 4;

/** Throws a RangeError if the stream is damaged or gives more than `size` bytes. */
export function expandLzo(stored: Buffer, size: number): Buffer {
  return new Expansion(stored, size).run();
}

class Expansion {
  private readonly output: Buffer;
  private written = 0;
  private at = 0;
  /** How many literals came last, which decides what the codes below 16 mean. */
  private lastRun = 0;

  constructor(
    private readonly input: Buffer,
    size: number,
  ) {
    this.output = Buffer.alloc(size);
  }

  run(): Buffer {
    if (this.input.readUInt8(0) > 17) this.literals(this.byte() - 17);
    for (let more = true; more;) more = this.obey(this.byte());
    return this.output.subarray(0, this.written);
  }

  /** False at the end of the stream. */
  private obey(code: number): boolean {
    if (code >= 64) this.match((code >> 5) + 1, (this.byte() << 3) + ((code >> 2) & 7) + 1, code);
    else if (code >= 16) return this.longMatch(code);
    else if (this.lastRun === 0) this.literals(this.count(code, 15) + 3);
    else if (this.lastRun < LONG_RUN) this.match(2, (this.byte() << 2) + (code >> 2) + 1, code);
    else this.match(3, (this.byte() << 2) + (code >> 2) + 2049, code);
    return true;
  }

  private longMatch(code: number): boolean {
    const isNear = code >= 32;
    const length = this.count(code, isNear ? 31 : 7) + 2;
    const operand = this.byte() | (this.byte() << 8);
    const distance = (operand >> 2) + (isNear ? 1 : code & 8 ? 2 * FAR : FAR);
    if (!isNear && distance === FAR) return false;
    this.match(length, distance, operand);
    return true;
  }

  /** A count too large for its bits leaves them 0 and goes on in further bytes, each zero byte adding 255. */
  private count(code: number, mask: number): number {
    if (code & mask) return code & mask;
    for (let count = mask; ; count += 255) {
      const more = this.byte();
      if (more !== 0) return count + more;
    }
  }

  private match(length: number, distance: number, withRun: number): void {
    for (let i = 0; i < length; i++) this.put(this.output.readUInt8(this.written - distance));
    this.literals(withRun & 3);
  }

  private literals(count: number): void {
    for (let i = 0; i < count; i++) this.put(this.byte());
    this.lastRun = count;
  }

  private byte(): number {
    return this.input.readUInt8(this.at++);
  }

  private put(byte: number): void {
    this.output.writeUInt8(byte, this.written++);
  }
}
