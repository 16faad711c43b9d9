// Files come from the user's disk and go back to it, and nowhere else.
import { kit } from "./kit.ts";

/** A file cannot be used, and the message is for the user. */
export class FileError extends Error {}

const MOST_TEXT_BYTES = 256 << 20;

export function download(name: string, contents: string, type: string): void {
  const href = URL.createObjectURL(new Blob([contents], { type }));
  kit.html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** A button that asks for a file. */
export function openButton(label: string, open: (file: File) => void): HTMLElement {
  const input = kit.html("input", { type: "file", hidden: "" }) as HTMLInputElement;
  input.addEventListener("change", () => {
    const [file] = input.files!;
    input.value = ""; // or the same file could not be opened twice
    if (file) open(file);
  });
  return kit.html("span", {}, kit.button(label, () => input.click()), input);
}

/** Takes files dropped anywhere on the page, before the editor or the browser can. */
export function acceptDrops(open: (file: File) => void): void {
  for (const type of ["dragover", "drop"] as const) {
    addEventListener(type, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      event.stopPropagation();
      if (type === "drop" && event.dataTransfer.files.length > 0) open(event.dataTransfer.files[0]);
    }, { capture: true });
  }
}

/** UTF-8, UTF-16 or Latin-1, as on the command line. */
export async function readText(file: File): Promise<string> {
  if (file.size > MOST_TEXT_BYTES) throw new FileError(`${file.name} is larger than the 256 MiB that the page takes.`);
  const bytes = new Uint8Array(await file.arrayBuffer());
  const [first, second] = bytes;
  if (first === 0x1f && second === 0x8b) throw new FileError(`${file.name} is compressed with gzip. Unpack it first.`);
  const isLittleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const isBigEndian = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  let text;
  try {
    text = new TextDecoder(isLittleEndian ? "utf-16le" : isBigEndian ? "utf-16be" : "utf-8", { fatal: true }).decode(
      bytes,
    );
  } catch {
    text = new TextDecoder("latin1").decode(bytes);
  }
  if (text.slice(0, 1024).includes("\0")) {
    throw new FileError(`${file.name} is not a scenario, a kernel log or a trace.`);
  }
  return text.replace(/\r\n?/g, "\n");
}
