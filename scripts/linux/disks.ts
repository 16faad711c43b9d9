// The images of the guest's disks, as sparse files.
import { Buffer } from "node:buffer";
import { run } from "./setup.ts";

const PAGE = 4096;
const DISK_BYTES = 8 * 2 ** 30;

/** The header has a page of its own. */
export function makeSwapArea(path: string, size: number): void {
  const pages = Math.floor(size / PAGE);
  const header = Buffer.alloc(PAGE);
  header.writeUInt32LE(1, 1024); // the format's version
  header.writeUInt32LE(Math.min(pages, 2 ** 32 - 1), 1028); // the last page
  header.write("SWAPSPACE2", PAGE - 10);
  Deno.writeFileSync(path, header);
  Deno.truncateSync(path, (pages + 1) * PAGE);
}

/** Nothing is left for the guest to do in the background, and there is no journal, whose buffers writers would pay for. */
export function makeFileSystem(path: string): void {
  Deno.writeFileSync(path, new Uint8Array());
  Deno.truncateSync(path, DISK_BYTES);
  run("/sbin/mkfs.ext4", ["-q", "-O", "^has_journal", "-E", "lazy_itable_init=0", path], "e2fsprogs");
}
