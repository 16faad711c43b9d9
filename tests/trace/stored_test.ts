// The library, on a stored trace of programs/workers.c. That file is of format version 1, and is never made anew.
import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { MiB, runScenario } from "../../mod.ts";
import {
  describeReplay,
  describeTuning,
  isTrace,
  plotReplay,
  replayTrace,
  TraceError,
  tuneTrace,
} from "../../trace/mod.ts";

const TRACE = Deno.readFileSync(new URL("stored/v1.trace", import.meta.url));
const plain = replayTrace(TRACE);
const text = (replay) => describeReplay(replay).join("\n");
const sum = (parts) =>
  ["live", "overhead", "freed", "mappings", "stacks", "rest"].reduce((total, part) => total + parts[part], 0);

function assertAbout(bytes, mebibytes, margin = 1) {
  assert(Math.abs(bytes / MiB - mebibytes) <= margin, `${bytes / MiB} MiB is not about ${mebibytes}`);
}

function changed(offset, change) {
  const copy = TRACE.slice();
  copy[offset] = change(copy[offset]);
  return copy;
}

describe("a stored trace", () => {
  it("replays whole, to the peak that the run had", () => {
    assert(isTrace(TRACE));
    assertEquals([plain.calls, plain.totalCalls, plain.processes, plain.threads], [49168, 49168, 2, 8]);
    assertEquals([plain.killed, plain.warnings, plain.unfinished, plain.cutOff], [[], [], [], false]);
    assertAbout(plain.realPeakAnonymous, 100.4, 0.1);
    assertAbout(plain.peakAnonymous, 100.4);
  });

  it("says where the peak went, with shared pages counted once", () => {
    assertEquals(sum(plain.breakdown), plain.peakAnonymous);
    assertAbout(plain.breakdown.freed, 95, 2);
    assertEquals(plain.arenas.slice(0, 6).map(({ arena }) => arena).sort(), [1, 2, 3, 4, 5, 6]);
    assertEquals(plain.arenas[0].pin, { size: 64, state: "in use" });
    assertMatch(text(plain), /arena \d +1\d\.\d MiB +pinned by a live block of 64 bytes[^]*fragmentation/);
    assertEquals(Math.max(...plain.timeline.map(sum)), plain.peakAnonymous);
  });

  it("reads pieces of any size, in a buffer that is used again", () => {
    function* pieces() {
      const buffer = new Uint8Array(1000);
      for (let at = 0; at < TRACE.length; at += buffer.length) {
        const piece = TRACE.subarray(at, at + buffer.length);
        buffer.set(piece);
        yield buffer.subarray(0, piece.length);
      }
    }
    assertEquals(replayTrace(pieces()), plain);
  });

  it("follows a setting, a library and the number of processors", () => {
    assertAbout(replayTrace(TRACE, { env: { MALLOC_ARENA_MAX: "1" } }).peakAnonymous, 22);
    assertAbout(replayTrace(TRACE, { libc: "musl" }).peakAnonymous, 16.2);
    assertEquals(replayTrace(TRACE, { cpus: 64 }).conditions.cpus, 64);
  });

  it("takes an allocator's class", () => {
    class NeverFrees {
      constructor(host) {
        this.host = host;
      }
      malloc(size) {
        return Math.max(0, this.host.sbrk(size + 15 & ~15));
      }
      free() {}
    }
    const replay = replayTrace(TRACE, { libc: NeverFrees });
    assertEquals([replay.conditions.libc, replay.calls], ["NeverFrees", plain.calls]);
    assertAbout(replay.peakAnonymous, 100);
  });

  it("says who is killed under a limit, and that a setting or swap cures it", () => {
    const replay = replayTrace(TRACE, { memoryMax: 64 * MiB });
    assertEquals(replay.killed, ["workers"]);
    assert(replay.calls < replay.totalCalls && replay.peakAnonymous < 64 * MiB);
    assertEquals(sum(replay.breakdown), replay.peakAnonymous);
    assertMatch(text(replay), /workers is killed by SIGKILL, .* at call 32,\d+ of 49,168\n.*memory\.max/);
    assertEquals(plotReplay(replay).marks.map(({ kind }) => kind), ["kill"]);
    assertEquals(replayTrace(TRACE, { memoryMax: 64 * MiB, env: { MALLOC_ARENA_MAX: "2" } }).incidents, []);
    assertEquals(replayTrace(TRACE, { memoryMax: 64 * MiB, swap: 256 * MiB }).incidents, []);
    assertEquals(replayTrace(TRACE, { ram: 64 * MiB }).killed, ["workers"]);
    assertEquals(replayTrace(TRACE, { memoryMax: 0 }).killed, ["workers"]);
  });

  it("stops at a refusal", () => {
    for (
      const [options, rule] of [[{ rlimitAs: 40 * MiB }, /RLIMIT_AS/], [{ rlimitData: 40 * MiB }, /RLIMIT_DATA/], [{
        overcommit: 2,
        ram: 256 * MiB,
      }, /CommitLimit/]]
    ) {
      const replay = replayTrace(TRACE, options);
      assertEquals([replay.killed, replay.incidents.map(({ kind }) => kind)], [[], ["refused"]]);
      assertMatch(replay.incidents[0].why.join("\n"), rule);
      assertMatch(text(replay), /workers is refused [^]*The replay stops there/);
      assertEquals(replay.calls, replay.incidents[0].call);
    }
  });

  it("makes a scenario that comes to the same peak", () => {
    const lines = [];
    const replay = replayTrace(TRACE, { env: { MALLOC_ARENA_MAX: "2" }, onScenarioLine: (line) => lines.push(line) });
    const { transcript } = runScenario([...lines, "cat /sys/fs/cgroup/traced/memory.peak"].join("\n"), {
      rehearse: false,
    });
    assertEquals(Number(/(\d+)\s*$/.exec(transcript)[1]), replay.peakCharged);
  });

  it("is tuned, best first", () => {
    const tunings = tuneTrace(TRACE);
    const peaks = tunings.map(({ peakAnonymous }) => peakAnonymous);
    assertEquals(peaks, peaks.toSorted((a, b) => a - b));
    assertEquals(tunings.find(({ libc }) => libc === "glibc").env, { MALLOC_ARENA_MAX: "1" });
    assertEquals(tunings.filter(({ libc }) => libc === "musl").length, 1);
    assertEquals(tunings.filter(({ traced }) => traced).map(({ peakAnonymous }) => peakAnonymous), [
      plain.peakAnonymous,
    ]);
    assert(tunings.every(({ systemCalls, pageFaults }) => systemCalls > 0 && pageFaults > 3000));
    assertMatch(describeTuning(tunings).join("\n"), /Dockerfile +ENV MALLOC_ARENA_MAX=1\n/);
    const useless = tunings.filter(({ peakAnonymous }) => peakAnonymous > 99 * MiB);
    assertMatch(describeTuning(useless).at(-1), /the data is live, and no setting will help/);
  });
});

describe("a trace that is not whole", () => {
  it("replays up to a cut, wherever that is, and says so", () => {
    let calls = 0;
    for (const length of [4300, 8192, 8200, 50_001, TRACE.length >> 1, TRACE.length - 4096, TRACE.length - 1]) {
      const replay = replayTrace(TRACE.subarray(0, length));
      assert(replay.cutOff && replay.calls >= calls, `at ${length}`);
      assertMatch(replay.warnings[0], /cut off/);
      calls = replay.calls;
    }
    assertEquals(calls, plain.calls);
  });

  it("leaves out what a running program adds while it is read", () => {
    const growing = TRACE.slice();
    new DataView(growing.buffer).setBigUint64(24, 65536n, true);
    const replay = replayTrace(growing);
    assert(replay.calls > 0 && replay.calls < plain.calls);
    assertMatch(replay.warnings[0], /still being written/);
  });

  it("is refused if it is damaged, empty, of a later version or something else", () => {
    const withoutChunk = TRACE.slice().fill(0, 8192, 12288);
    for (
      const [bytes, message] of [
        [changed(8192 + 500, (byte) => byte ^ 1), "fails its checksum"],
        [changed(8192 + 8, (byte) => byte + 1), "fails its checksum"],
        [changed(8192, () => 0), "no chunk starts at byte 8192"],
        [changed(8192 + 7, () => 9), "impossible header"],
        [withoutChunk, "missing"],
        [changed(12, () => 2), "format version 2"],
        [TRACE.subarray(0, 4096), "cut off before its first record"],
        [new Uint8Array(0), "empty"],
        [new TextEncoder().encode("spawn app\n"), "not a trace"],
      ]
    ) assertThrows(() => replayTrace(bytes), TraceError, message);
  });

  it("is not confused with a mistake in the arguments", () => {
    assertThrows(() => replayTrace("app.trace"), TypeError, "takes a Uint8Array");
    assertThrows(() => replayTrace(TRACE, { memorymax: 1 }), TypeError, "memorymax");
    assertThrows(() => replayTrace(TRACE, { ram: -1 }), RangeError, "ram");
    assertThrows(() => replayTrace(TRACE, { env: { MALLOC_ARENA_MAX: 1 } }), TypeError, "MALLOC_ARENA_MAX");
    assertThrows(() => replayTrace(TRACE, { libc: "jemalloc" }), RangeError, "musl");
  });
});
