// Debian's updates of one glibc release can differ in length, and the library's length decides where mappings go.

const MODELLED_BUILD = "2.36-9+deb12u14";
const MODELLED_PAGES = 0x1e2;
const PT_LOAD = 1;

/** A warning if this `libc.so.6` takes more or less address space than the one that the model has; or null. */
export function buildWarning(library: Uint8Array, unpackTo: string): string | null {
  const extra = loadedPages(library) - MODELLED_PAGES;
  if (extra === 0) return null;
  const difference = `${Math.abs(extra) * 4} kB ${extra > 0 ? "longer" : "shorter"}`;
  return `warning: this machine's libc is ${difference} than that of libc6 ${MODELLED_BUILD}, which the model follows. ` +
    `The addresses of mappings and the size of a process will differ by as much. To record with that build, unpack it:

  apt-get download libc6=${MODELLED_BUILD} && dpkg-deb -x libc6_*.deb '${unpackTo}'`;
}

/** From the program headers of a 64-bit ELF file. */
function loadedPages(library: Uint8Array): number {
  const view = new DataView(library.buffer, library.byteOffset);
  const word = (offset: number): number => Number(view.getBigUint64(offset, true));
  const ends = Array.from({ length: view.getUint16(56, true) }, (_, i) => word(32) + i * view.getUint16(54, true))
    .filter((header) => view.getUint32(header, true) === PT_LOAD)
    .map((header) => word(header + 16) + word(header + 40));
  return Math.ceil(Math.max(...ends) / 4096);
}
