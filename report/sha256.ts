// SHA-256, as FIPS 180-4 defines it. A browser's own is asynchronous, and missing from pages served over plain HTTP.

const PRIMES = Array.from({ length: 310 }, (_, i) => i + 2).filter((n, _, all) => all.every((d) => d >= n || n % d));
const firstBitsOfFraction = (root: number): number => (root % 1) * 2 ** 32 | 0;
const INITIAL_STATE = PRIMES.slice(0, 8).map((prime) => firstBitsOfFraction(Math.sqrt(prime)));
const ROUND_CONSTANTS = PRIMES.map((prime) => firstBitsOfFraction(Math.cbrt(prime)));
const BLOCK = 64;

/** The digest of a text's UTF-8, in base 64, as a Content-Security-Policy names a script. */
export function sha256(text: string): string {
  const bytes = new TextEncoder().encode(text);
  const padded = new Uint8Array(Math.ceil((bytes.length + 9) / BLOCK) * BLOCK);
  const message = new DataView(padded.buffer);
  padded.set(bytes);
  padded[bytes.length] = 0x80;
  message.setBigUint64(padded.length - 8, BigInt(bytes.length * 8));
  let state = INITIAL_STATE;
  for (let at = 0; at < padded.length; at += BLOCK) state = compress(state, schedule(message, at));
  return btoa(String.fromCharCode(...state.flatMap((word) => [24, 16, 8, 0].map((shift) => word >>> shift & 0xff))));
}

function rotate(word: number, by: number): number {
  return word >>> by | word << 32 - by;
}

/** Stretches a block's 16 words to one for each round. */
function schedule(message: DataView, at: number): Int32Array {
  const words = new Int32Array(ROUND_CONSTANTS.length);
  for (let i = 0; i < 16; i++) words[i] = message.getInt32(at + 4 * i);
  for (let i = 16; i < words.length; i++) {
    const [far, near] = [words[i - 15], words[i - 2]];
    words[i] = words[i - 16] + (rotate(far, 7) ^ rotate(far, 18) ^ far >>> 3) +
      words[i - 7] + (rotate(near, 17) ^ rotate(near, 19) ^ near >>> 10);
  }
  return words;
}

function compress(state: number[], words: Int32Array): number[] {
  let [a, b, c, d, e, f, g, h] = state;
  words.forEach((word, i) => {
    const first = h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + (e & f ^ ~e & g) + ROUND_CONSTANTS[i] + word;
    const second = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + (a & b ^ a & c ^ b & c);
    [a, b, c, d, e, f, g, h] = [first + second | 0, a, b, c, d + first | 0, e, f, g];
  });
  return [a, b, c, d, e, f, g, h].map((word, i) => word + state[i] | 0);
}
