// A scenario and a step as the fragment of an address, which a browser never sends anywhere:
//
//   #v=1&step=STEP&name=NAME&size=SIZE&text=TEXT
//
// TEXT is the scenario's UTF-8, compressed in the zlib format, in URL-safe base 64. SIZE counts the UTF-8's
// bytes, which tells a link that was cut short. STEP and NAME may be left out. People keep links, so every version must
// go on opening.

export interface Link {
  text: string;
  name: string;
  /** A step's number, from 1. */
  step?: number;
}

export class LinkError extends Error {}

const VERSION = "1";
/** Of the scenario. A short link can stand for gigabytes. */
const MOST_BYTES = 16 << 20;

export async function encodeLink({ text, name, step }: Link): Promise<string> {
  const plain = new Blob([text]);
  const compressed = await collect(plain.stream().pipeThrough(new CompressionStream("deflate")));
  const base64 = btoa(Array.from(compressed, (byte) => String.fromCharCode(byte)).join(""));
  const fields = { v: VERSION, ...step && { step: String(step) }, name, size: String(plain.size), text: "" };
  fields.text = base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return `#${new URLSearchParams(fields)}`;
}

/** Nothing for a fragment that is no link. Throws `LinkError` for one that cannot be opened. */
export async function decodeLink(fragment: string): Promise<Link | undefined> {
  const fields = new URLSearchParams(fragment.replace(/^#/, ""));
  if (!fields.has("v")) return undefined;
  if (fields.get("v") !== VERSION) throw new LinkError("This link was made by a newer playground than this one.");
  const step = Number(fields.get("step"));
  return {
    text: await unpack(fields.get("text") ?? "", fields.get("size")),
    name: fields.get("name") || "shared.mem",
    ...Number.isSafeInteger(step) && step > 0 && { step },
  };
}

async function unpack(packed: string, size: string | null): Promise<string> {
  try {
    const bytes = Uint8Array.from(atob(packed.replaceAll("-", "+").replaceAll("_", "/")), (byte) => byte.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    const plain = await collect(stream);
    if (String(plain.length) !== size) throw new Error("wrong size");
    return new TextDecoder().decode(plain);
  } catch (error) {
    if (error instanceof LinkError) throw error;
    throw new LinkError("This link is damaged. It may have been cut short when it was copied.");
  }
}

async function collect(stream: ReadableStream<Uint8Array<ArrayBuffer>>): Promise<Uint8Array> {
  const reader = stream.getReader();
  const parts: Uint8Array<ArrayBuffer>[] = [];
  for (let length = 0, part; (part = (await reader.read()).value); parts.push(part)) {
    if ((length += part.length) <= MOST_BYTES) continue;
    await reader.cancel();
    throw new LinkError("A link can hold a scenario of at most 16 MiB.");
  }
  return new Uint8Array(await new Blob(parts).arrayBuffer());
}
