// The parts of the recorder that need no guest.
import { assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { ScenarioError } from "../../scenario/syntax/errors.ts";
import { buildWarning } from "../../scripts/linux/libc_build.ts";
import { recordOnLinux, SetupError } from "../../scripts/linux/record_on_linux.ts";
import { TOLERANCES } from "../../scripts/linux/tolerances.ts";

describe("the recorder", () => {
  it("marks only the figures that a real kernel does not repeat", () => {
    const cases = [
      ["/proc/a/status", "VmRSS:\t    1000 kB", "VmRSS: 1000~514 kB"],
      ["/proc/a/status", "VmSize:\t    2336 kB", "VmSize: 2336 kB"],
      ["/sys/fs/cgroup/pod/memory.current", "73924608", "73924608~1787822"],
      ["/sys/fs/cgroup/pod/memory.max", "104857600", "104857600"],
      ["/proc/a/maps", "1000-2000 r--p 00000000 00:02 17    /usr/bin/app", "1000-2000 r--p 00000000 * * /usr/bin/app"],
      ["/proc/a/maps", "1000-2000 rw-p 00000000 00:00 0 ", "1000-2000 rw-p 00000000 00:00 0"],
      ["/sys/fs/cgroup/pod/memory.stat", "shmem 73400320", "shmem 73400320~1782579"],
      ["/proc/137/stat", "137 (a) S 1 0 0 0 -1 256 318 0 4 0", "* (a) * * * * * * * 318~35 * 4~2 *"],
    ];
    assertEquals(TOLERANCES.usage("ru_maxrss=1000 ru_minflt=58"), "ru_maxrss=1000~514 ru_minflt=58~32");
    for (const [path, line, marked] of cases) assertEquals(TOLERANCES.fileLine(path, line), marked);
  });

  it("warns of a build of libc that has another length", () => {
    const libraryWithDataAt = (address) => {
      const view = new DataView(new ArrayBuffer(64 + 2 * 56));
      view.setUint32(32, 64, true);
      view.setUint16(54, 56, true);
      view.setUint16(56, 2, true);
      for (const [header, type, start] of [[64, 1, address], [120, 7, 2 * address]]) {
        view.setUint32(header, type, true);
        view.setUint32(header + 16, start, true);
        view.setUint32(header + 40, 0x12680, true);
      }
      return new Uint8Array(view.buffer);
    };
    // As in deb12u14 and deb12u15.
    assertEquals(buildWarning(libraryWithDataAt(0x1cf8d0), "cache"), null);
    assertStringIncludes(buildWarning(libraryWithDataAt(0x1ce8d0), "cache"), "4 kB shorter");
  });

  it("finds mistakes and missing parts before it boots", () => {
    assertThrows(() => recordOnLinux("spwan a"), ScenarioError, "did you mean 'spawn'?");
    assertThrows(() => recordOnLinux("spawn a", { kernel: "no/such/vmlinuz" }), SetupError);
  });
});
