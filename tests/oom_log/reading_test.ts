import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { formatExplanation, LogError } from "../../oom_log/mod.ts";
import { counter, explainAll, explainOne, recorded, report, task, without } from "../oom_logs/logs.ts";

const [shell, db, web] = [task(10, "sh", 100), task(20, "db", 150_000, { swap: 500 }), task(30, "web", 90_000)];
const tasks = [shell, db, web];
const lines = (log) => log.trimEnd().split("\n");
const eachLine = (change) => (log) => lines(log).map(change).join("\n");
const substance = ({ line: _line, time: _time, ...rest }) => rest;
const missing = (log) => explainOne(log).missing.join("\n");

describe("explain on reports of real Linux 6.12", () => {
  it("reads a machine that ran out", () => {
    const e = explainOne(recorded("machine"));
    assertEquals([e.scope, e.totalPages, e.trigger], ["machine", 81718, { pid: 131, name: "batch" }]);
    assertEquals([e.killed, e.predicted, e.matches, e.missing], [[129], 129, true, []]);
    assertEquals(e.candidates.map((c) => [c.name, c.memoryPoints, c.adjustmentPoints]), [
      ["cache", 23361, 300 * 81],
      ["db", 38751, 0],
      ["batch", 14068, 0],
    ]);
    assertEquals(e.exempt, [{ pid: 130, name: "sshd" }]);
  });

  it("lists a group's victims once each, in order", () => {
    const e = explainOne(recorded("group"));
    assertEquals([e.scope, e.cgroup, e.limit, e.group], ["cgroup", "/pod", 150 * 2 ** 20, "/pod/app"]);
    assertEquals(e.killed, [129, 128]);
  });

  it("adds a cgroup's swap to its total", () => {
    const e = explainOne(recorded("cgroup-swap"));
    assertEquals([e.totalPages, e.matches], [150 * 256, true]);
  });
});

describe("explain on each version's layout", () => {
  for (const version of ["3.10.0-1160.el7.x86_64", "4.4.0", "4.15.0", "5.0.0", "5.15.0", "6.8.0", "6.18.0-rc1+"]) {
    const log = report({ version, tasks, victim: db, score: 602 });
    const points = (e) => e.candidates.map((c) => c.points);

    it(`reads ${version}`, () => {
      const e = explainOne(log);
      assertEquals([e.kernel, e.killed, e.predicted, e.missing], [version, [20], 20, []]);
      assertEquals(points(e), [150_510, 90_010, 110]);
    });

    it(`tells the columns of ${version} without their heading`, () => {
      assertEquals(points(explainOne(without(log, /tgid/))), [150_510, 90_010, 110]);
    });
  }

  it("reads 2.6.32, which has cpu and oom_adj", () => {
    const e = explainOne(`Pid: 7, comm: sh Not tainted 2.6.32-754.el6.x86_64 #1
 [<ffffffff8113a1b2>] oom_kill_process+0x82/0x2a0
[ pid ]   uid  tgid total_vm      rss cpu oom_adj oom_score_adj name
[    1]     0     1    99000    99000   0       0             0 init
[    7]     0     7     2000      900   1     -17         -1000 sh
[    9]    27     9     9000      800   0       0             0 mysqld
Out of memory: Kill process 9 (mysqld) score 700 or sacrifice child
Killed process 9, UID 27, (mysqld) total-vm:36000kB, anon-rss:3200kB, file-rss:0kB`);
    assertEquals([e.victims, e.predicted, e.trigger.pid], [[{ pid: 9, name: "mysqld" }], 9, 7]);
  });

  it("finds the size of a page from the victim's two sizes", () => {
    const e = explainOne(
      report({ version: "5.14.0", tasks, victim: db, pageKb: 64, counters: [counter("memory", 16e6, 16e6)] }),
    );
    assertEquals([e.pageSize, e.totalPages, e.candidates[0].points], [65536, 250_500, 150_510]);
  });

  for (const name of ["Web Content", "(sd-pam)", "runc:[2:INIT]", "tmux: server", "7 up", "42", "a) b (c", "数据库"]) {
    it(`keeps the name ${name}`, () => {
      const odd = { ...db, name };
      for (const version of ["3.10.0", "6.1.0"]) {
        const e = explainOne(report({ version, tasks: [odd, web], victim: odd }));
        assertEquals([e.trigger.name, e.candidates[0].name, e.victims[0].name], [name, name, name]);
      }
    });
  }
});

describe("explain on pasted forms", () => {
  const stamp = (i) => `[ ${1234 + i}.000123]`;
  const forms = {
    "dmesg": eachLine((line, i) => `${stamp(i)} ${line}`),
    "dmesg with callers and levels": eachLine((line, i) => `<4>${stamp(i)}[ T1778] ${line}`),
    "dmesg -x": eachLine((line, i) => `kern  :warn  : ${stamp(i)} ${line}`),
    "dmesg -T in Japanese": eachLine((line) => `[月  1月 26 01:49:41 2026] ${line}`),
    "dmesg in colour": eachLine((line, i) => `\x1b[32m${stamp(i)} \x1b[0m\x1b[33m${line.replace(": ", ": \x1b[0m")}`),
    "syslog": eachLine((line, i) => `Jun  1 20:17:20 host kernel: ${stamp(i)} ${line}`),
    "grep -n": eachLine((line, i) => `syslog.1:${i}:2024-06-01T20:17:20.5+02:00 host kernel: ${line}`),
    "/dev/kmsg": eachLine((line, i) => `4,${i},241227987625,-;${line}`),
    "journalctl -o json": eachLine((line) => JSON.stringify({ PRIORITY: "4", MESSAGE: line, _HOSTNAME: "host" })),
    "journalctl -o export": eachLine((line) => `PRIORITY=4\nMESSAGE=${line}\n`),
    "journalctl -r": (log) => lines(log).reverse().join("\n"),
    "a spreadsheet": eachLine((line) => `"2024-06-01 20:17:20","${line}","host"`),
    "a transcript": eachLine((line) => `| ${line}`),
    "quoted mail": eachLine((line) => `> > ${line}`),
    "wrapped mail": eachLine((line, i) => `> ${stamp(i)} ${line}`.replace(/(.{50,72}) /g, "$1\n> ")),
    "HTML": (log) => log.replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("[", "&#91;"),
    "quoted-printable": eachLine((line) => line.replaceAll("=", "=3D").replace(/(.{70}[^=]{3})(?=.)/g, "$1=\n")),
    "lost line breaks and no time stamps": (log) => lines(log).join(" "),
    "no-break spaces": (log) => log.replaceAll("  ", "\u00a0\u00a0"),
    "Markdown escapes": (log) => log.replace(/[[\]_]/g, "\\$&"),
    "lost line breaks": (log) => lines(log).map((line, i) => `${stamp(i)} ${line}`).join(" "),
    "escaped line breaks": (log) => lines(log).join("#012"),
    "every line twice": eachLine((line) => `${line}\n${line}`),
    "other programs between": eachLine((line) => `kernel: ${line}\nJun 1 20:17:20 host app[7]: Killed process 9 (x)`),
  };
  const logs = [recorded("machine"), recorded("group"), report({ version: "3.10.0", tasks, victim: db, score: 602 })];
  for (const [name, change] of Object.entries(forms)) {
    it(`reads ${name}`, () => {
      for (const log of logs) assertEquals(substance(explainOne(change(log))), substance(explainOne(log)));
    });
  }

  it("gives the time as the log has it", () => {
    assertEquals(explainOne(forms.syslog(logs[0])).time, "Jun 1 20:17:20");
    assertEquals(explainOne(forms.dmesg(logs[0])).time, "1234.000123 s after boot");
  });
});

describe("explain on several reports", () => {
  const first = report({ version: "5.15.0", tasks, victim: db });
  const bareKill = (pid) => `Out of memory: Killed process ${pid} (web) total-vm:8kB, anon-rss:4kB, file-rss:0kB\n`;

  it("keeps them apart, even when some are cut", () => {
    const log = first + without(first, /Killed|oom-kill:/) + recorded("group") + without(first, /invoked|CPU/);
    assertEquals(explainAll(log).map((e) => e.killed), [[20], [], [129, 128], [20]]);
  });

  it("adds a bare kill to the report whose table has the victim, and no other", () => {
    assertEquals(explainAll(first + bareKill(30) + bareKill(99)).map((e) => e.killed), [[20, 30], [99]]);
  });

  it("counts a panic once, though it says its reason twice", () => {
    const panic = "Kernel panic - not syncing: System is deadlocked on memory";
    const end = `Out of memory and no killable processes...\n${panic}\nCPU: 0 PID: 1 Comm: a Not tainted 5.8.0 #1\n`;
    const e = explainOne(without(first, /Killed|oom-kill:/) + `${end}---[ end ${panic} ]---`);
    assertEquals([e.notKilled, e.panicked], ["no killable process", true]);
  });

  it("takes no grep command for a report", () => {
    assertEquals(explainAll(`$ dmesg | grep -A99 "invoked oom-killer"\n${first}`).length, 1);
  });

  it("is not misled by a warning from another CPU, or by other lists of numbers", () => {
    const noise = "CPU: 3 PID: 77 Comm: other Not tainted 5.15.0 #1\npcpu-alloc: [1] 16 17 18 19 20 21 22 23\n";
    assertEquals(substance(explainOne(noise + first.replace("Free", noise + "Free"))), substance(explainOne(first)));
  });
});

describe("explain on incomplete reports", () => {
  const log = recorded("machine");

  it("names each missing part", () => {
    assertMatch(missing(without(log, /invoked/)), /"invoked oom-killer" line/);
    assertMatch(missing(without(log, /pages RAM|present:/)), /"pages RAM" line.*estimated/);
    assertMatch(missing(without(log, /^\[/)), /the task table/);
    assertMatch(missing(without(log, /Killed/)), /"Killed process" line/);
    assertMatch(missing(without(recorded("group"), /usage/)), /"memory: usage/);
    assertMatch(missing(log.replace(/(\[ +128\] +999 +128 +\d+).*/, "$1 ...")), /1 cut row/);
  });

  it("misses nothing from a kernel built without swap", () => {
    const e = explainOne(without(recorded("allocating-task"), /swap +=/));
    assertEquals([e.swap, e.missing], [0, []]);
  });

  it("predicts nothing without a table", () => {
    const e = explainOne(without(log, /^\[/));
    assertEquals([e.killed, e.predicted, e.matches, e.spare], [[129], null, null, null]);
  });

  it("takes the total from the zones, or from the score", () => {
    assertEquals(explainOne(without(log, /pages RAM/)).totalPages, 81718);
    const e = explainOne(without(report({ version: "3.10.0", tasks, victim: db, score: 602 }), /pages R/));
    assert(e.totalFrom === "score" && Math.abs(e.totalPages - 250_000) < 500);
  });

  it("takes the victim from the reaper's line if there is no other", () => {
    const cut = without(log, /Killed|oom-kill:/) + "oom_reaper: reaped process 129 (cache), now anon-rss:0kB";
    assertEquals([explainOne(cut).chosen.pid, explainOne(cut).matches], [129, true]);
  });

  it("says what a log without a report has instead", () => {
    assertThrows(() => explainAll(""), LogError, 'no "invoked oom-killer" line');
    assertThrows(() => explainAll("\nsystemd-oomd[5]: Killed /a due to pressure"), LogError, "Line 2 shows a kill by");
    assertThrows(() => explainAll("I lowmemorykiller: Kill 'app' (17), uid 10446"), LogError, "Android");
  });

  it("explains any damaged report, or says that there is none", () => {
    const source = lines(log + recorded("group") + report({ version: "3.10.0", tasks, victim: db, score: 602 }));
    const damaged = fc.tuple(fc.constantFrom(...source), fc.nat(200), fc.constantFrom("", "0", "-", "9".repeat(30)))
      .map(([line, at, text]) => line.slice(0, at) + text + line.slice(at + 1));
    fc.assert(
      fc.property(fc.array(damaged, { size: "large" }), (picked) => {
        for (const e of explainAll([...picked, source[0]].join("\n"))) {
          const text = formatExplanation(e, { all: true, width: 80 });
          assert(!/NaN|undefined|Infinity/.test(text), text);
        }
      }),
      { seed: 1 },
    );
  });
});
