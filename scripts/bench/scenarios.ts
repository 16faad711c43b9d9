// Large scenarios. Each holds the results that show that it did its work, so `check` fails if it did not.

export function terabytes(count: number): string {
  return `machine ram=${2 * count}T
spawn big
big: p = malloc(${count}T) => *
big: memset(p, 1, ${count}T) => ok
big: child = fork() => ok
child: memset(p, 2, ${count}T / 2) => ok
big: peek(p) => 0x101010101010101
child: peek(p) => 0x202020202020202
`;
}

/** The first process then takes more memory than is left, and the last one is killed for it. */
export function crowd(count: number, start: "spawn" | "fork"): string {
  return `machine ram=${count}M
spawn first
first: malloc(100)
repeat ${count - 1} as i {
  ${start === "spawn" ? "spawn w[i]" : "first: w[i] = fork()"}
} => ${count - 1}
echo 1000 > /proc/w[${count - 2}]/oom_score_adj
w[${count - 2}]: p = malloc(${count}M / 2)
w[${count - 2}]: touch(p, ${count}M / 2)
first: q = malloc(${count}M / 2)
first: touch(q, ${count}M / 2) => ok
| oom-kill: w[${count - 2}]
`;
}

/** Each child gets a heap that has grown since the last. */
export function forkingServer(count: number): string {
  return `machine ram=${count}M
spawn server
repeat ${count - 1} as i {
  server: p = malloc(100)
  server: poke(p, i)
  server: w[i] = fork()
} => ${count - 1}
w[7]: peek(p) => SIGSEGV
w[${count - 2}]: peek(p) => 0x${(count - 2).toString(16)}
`;
}

/** Each process has a cgroup of its own, and together they take twice the RAM. */
export function swappingPods(count: number): string {
  return `machine ram=${count}M swap=${2 * count}M
repeat ${count} as i {
  mkdir /sys/fs/cgroup/pod$i
  spawn w[i] cgroup=pod$i
  w[i]: p = mmap(NULL, 2M, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS)
  w[i]: touch(p, 2M)
} => ${count}
grep VmSwap /proc/w[0]/status
| VmSwap: 2136 kB
`;
}

export function mappingScript(lines: number): string {
  const round = `app: p = mmap(NULL, 64K, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS)
app: touch(p, 64K)
app: munmap(p, 64K)
`;
  return "spawn app\n" + round.repeat(lines / 3);
}

export function longScript(lines: number): string {
  const pair = (i: number): string =>
    `app: p${i % 500} = malloc(${16 + i * 7919 % 2000})\napp: free(p${(i + 1) % 500})\n`;
  const variables = Array.from({ length: 500 }, (_, i) => `p${i} = NULL\n`).join("");
  return `spawn app\n${variables}${Array.from({ length: lines / 2 }, (_, i) => pair(i)).join("")}`;
}

/** As a program's trace is written: each block has a name of its own, and 2,048 live at a time. */
export function tracedScript(lines: number): string {
  const live = new Int32Array(2048);
  const pair = (block: number): string => {
    const slot = Math.imul(block, 0x9e3779b1) >>> 21;
    const old = live[slot];
    live[slot] = block;
    return `app: free(p${old})\napp: p${block} = malloc(${16 + block * 7919 % 500})\n`;
  };
  return `spawn app\np0 = NULL\n${Array.from({ length: lines / 2 }, (_, i) => pair(i + 1)).join("")}`;
}
