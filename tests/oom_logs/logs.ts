// Logs for the tests of `explain`. The .log files beside this are the dmesg of scenarios run on real Linux 6.12;
// `report` writes made-up ones in the layouts of other versions.
import { explainLog, scenarioFromLog } from "../../oom_log/mod.ts";

export function recorded(name) {
  return Deno.readTextFileSync(new URL(`${name}.log`, import.meta.url));
}

function optionsFor(adjustments) {
  return { adj: Object.fromEntries(adjustments.map((text) => text.split("=")).map(([name, n]) => [name, Number(n)])) };
}

export function explainAll(log, ...adjustments) {
  return explainLog(log, optionsFor(adjustments));
}

export function scenarioOf(log, ...adjustments) {
  return scenarioFromLog(log, optionsFor(adjustments));
}

export function explainOne(log, ...adjustments) {
  const all = explainAll(log, ...adjustments);
  if (all.length !== 1) throw new Error(`expected one report, but found ${all.length}`);
  return all[0];
}

export function without(log, pattern) {
  return log.split("\n").filter((line) => !pattern.test(line)).join("\n");
}

export async function brkmap(args, input = "") {
  const main = new URL("../../cli/main.ts", import.meta.url).href;
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--no-check", main, ...args],
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const writer = child.stdin.getWriter();
  // A command that refuses its options never reads its input.
  const written = writer.write(typeof input === "string" ? new TextEncoder().encode(input) : input)
    .then(() => writer.close()).catch(() => {});
  const [{ code, stdout, stderr }] = await Promise.all([child.output(), written]);
  return { code, stdout: new TextDecoder().decode(stdout), stderr: new TextDecoder().decode(stderr) };
}

/** A task. Sizes are in pages. */
export function task(pid, name, rss, others = {}) {
  return { pid, name, rss, uid: 1000, tables: 10, swap: 0, adj: 0, ...others };
}

/**
 * A report as Linux `version` prints it: of a machine with `ram` usable pages, or of a cgroup if `counters` has its
 * lines. The first task asks. `victim` dies, and `chosen` is whom the kernel picked.
 */
export function report({ version, tasks, victim, chosen = victim, score = 0, ram = 250_000, counters, pageKb = 4 }) {
  const [major, minor] = version.split(".").map((part) => parseInt(part));
  const since = (release) => major * 100 + minor >= release;
  const columns = (t) => ({
    uid: t.uid,
    tgid: t.pid,
    total_vm: t.rss * 2,
    rss: t.rss,
    ...since(608) && { rss_anon: t.rss - 1, rss_file: 1, rss_shmem: 0 },
    ...since(415) && { pgtables_bytes: t.tables * pageKb * 1024 },
    ...!since(415) && (since(400) ? { nr_ptes: t.tables - 3, nr_pmds: 3 } : { nr_ptes: t.tables }),
    swapents: t.swap,
    oom_score_adj: t.adj,
  });
  const cause = counters ? "Memory cgroup out of memory" : "Out of memory";
  const killed = `Killed process ${victim.pid} (${victim.name}) total-vm:${victim.rss * 2 * pageKb}kB, ` +
    `anon-rss:${victim.rss * pageKb}kB, file-rss:0kB`;
  const place = counters ? "MEMCG,nodemask=(null),oom_memcg=/pod" : "NONE,nodemask=(null),global_oom";
  return [
    `${tasks[0].name} invoked oom-killer: gfp_mask=0x201da, order=0, oom_score_adj=${tasks[0].adj}`,
    `CPU: 1 PID: ${tasks[0].pid} Comm: ${tasks[0].name} Tainted: G           OE   ${version} #1`,
    " oom_kill_process+0x24e/0x3c0",
    ...counters
      ? [...since(500) ? [] : ["Task in /pod/app killed as a result of limit of /pod"], ...counters]
      : ["Free swap  = 0kB", "Total swap = 0kB", `${ram + 5000} pages RAM`, "5000 pages reserved"],
    `${since(419) ? "[  pid  ]" : "[ pid ]"}   ${Object.keys(columns(victim)).join(" ")} name`,
    ...tasks.map((t) => `[${String(t.pid).padStart(5)}]  ${Object.values(columns(t)).join("   ")} ${t.name}`),
    ...since(500) ? [`oom-kill:constraint=CONSTRAINT_${place},task=${chosen.name},pid=${chosen.pid},uid=0`] : [],
    ...since(501)
      ? [`${cause}: ${killed}, shmem-rss:0kB`]
      : [`${cause}: Kill process ${chosen.pid} (${chosen.name}) score ${score} or sacrifice child`, killed],
    "",
  ].join("\n");
}

/** A cgroup's counter. Sizes are in kB. */
export function counter(name, usage, limit = "9007199254740988") {
  return `${name}: usage ${usage}kB, limit ${limit}kB, failcnt 7`;
}
