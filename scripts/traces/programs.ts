// Real programs to trace, each with a load of a second or a few. `prepare` runs once, in the folder where they run.

export interface Program {
  name: string;
  /** The Debian packages that it needs. */
  needs: string;
  prepare?: string;
  command: string[];
}

const PYTHON = "/usr/bin/python3";
const INDEXER = new URL("../../examples/indexer.py", import.meta.url).pathname;
const PARTIAL = new URL("../../tests/trace/programs/partial.c", import.meta.url).pathname;
const NUMBERS = `perl -e 'srand 1; printf "%d %x line\\n", rand 1e9, rand 1e9 for 1 .. 1500000' > numbers.txt`;

const WEB_APP = `
import json, os
table = {str(i): [i, "v" * (i % 900)] for i in range(60000)}
cache = []
def app(environ, respond):
    cache.append(json.dumps([table[str(i)] for i in range(len(cache), 60000, 20)]))
    respond("200 OK", [])
    return [b"ok"]
`;

/** It kills the server, whose orderly end has a peak that depends on how the workers happen to overlap. */
const WEB_CLIENT = `
gunicorn --preload --workers 3 --bind unix:web.sock web:app & server=$!
until curl -sf --unix-socket web.sock http://localhost/; do sleep 0.1; done
for i in $(seq 60); do curl -s --unix-socket web.sock http://localhost/; done
sleep 0.2; kill -KILL $server $(cat /proc/$server/task/*/children); wait
`;

const REDIS_CLIENT = `
redis-server --port 0 --unixsocket redis.sock --save '' --enable-debug-command yes &
until redis-cli -s redis.sock ping; do sleep 0.1; done
redis-cli -s redis.sock debug populate 500000 key 100; sleep 0.2; redis-cli -s redis.sock shutdown nosave; wait
`;

const written = (path: string, text: string): string => `cat > ${path} <<'END'\n${text}\nEND\n`;

export const PROGRAMS: Program[] = [
  { name: "Python, 8 threads", needs: "python3", command: [PYTHON, INDEXER] },
  {
    name: "Python, JSON",
    needs: "python3",
    command: [
      PYTHON,
      "-c",
      `import json; json.loads(json.dumps([{"id": i, "text": "t" * (i % 700), "tags": [i] * 9} for i in range(100000)]))`,
    ],
  },
  {
    name: "Python, killed",
    needs: "python3",
    command: [
      PYTHON,
      "-c",
      `import os, time; kept = [bytearray(b"k") * (3000 + i * 31 % 90000) for i in range(4000)]
time.sleep(0.05); os.system("kill -KILL %d" % os.getpid())`,
    ],
  },
  {
    name: "gunicorn, 3 workers",
    needs: "gunicorn curl",
    prepare: written("web.py", WEB_APP),
    command: ["sh", "-c", WEB_CLIENT],
  },
  {
    name: "Perl",
    needs: "perl",
    command: [
      "perl",
      "-e",
      `for $r (1, 2) { my %h; $h{"k$_"} = [$_, "v" x ($_ % 200)] for 1 .. 300000; @k = sort keys %h }`,
    ],
  },
  {
    name: "sqlite3",
    needs: "sqlite3",
    command: [
      "sqlite3",
      ":memory:",
      `create table t as select value a, hex(zeroblob(value % 150)) || value b from generate_series(1, 300000);
       create index i on t(b); select count(distinct b) from t;`,
    ],
  },
  {
    name: "xz",
    needs: "xz-utils",
    prepare: `${NUMBERS}; head -c 4M numbers.txt > part.txt`,
    command: ["xz", "-9kc", "part.txt"],
  },
  { name: "sort, 2 threads", needs: "coreutils", prepare: NUMBERS, command: ["sort", "--parallel=2", "numbers.txt"] },
  {
    name: "g++ and its children",
    needs: "g++",
    prepare: written(
      "words.cc",
      `#include <regex>\nint main(int, char **v) { return std::regex_match(v[0], std::regex(v[1])); }`,
    ),
    command: ["g++", "-o", "words", "words.cc"],
  },
  {
    name: "jq",
    needs: "jq",
    command: ["jq", "-n", "[range(150000) | {id: ., name: tostring}] | group_by(.id % 1000) | length"],
  },
  {
    name: "Ruby",
    needs: "ruby",
    command: ["ruby", "-e", `4.times.map { Thread.new { (1..60000).map { |i| "s" * (i % 900) }.size } }.each(&:join)`],
  },
  {
    name: "C, partly written",
    needs: "gcc",
    prepare: `cc -O1 -fno-builtin -o partial '${PARTIAL}'`,
    command: ["./partial"],
  },
  {
    name: "Node",
    needs: "nodejs",
    command: [
      "node",
      "-e",
      `const kept = []; for (let i = 0; i < 6e5; i++) kept.push({ i, s: "n" + i, b: i % 100 ? 0 : Buffer.alloc(9000, 1) })`,
    ],
  },
  {
    name: "Java",
    needs: "default-jdk-headless",
    prepare: written(
      "Keep.java",
      `class Keep { public static void main(String[] a) { var m = new java.util.HashMap<Integer, String>();
         for (int i = 0; i < 1000000; i++) m.put(i, "value " + i); } }`,
    ) + "javac Keep.java",
    command: ["java", "-Xmx256m", "-XX:+UseSerialGC", "Keep"],
  },
  { name: "Redis (jemalloc)", needs: "redis-server", command: ["sh", "-c", REDIS_CLIENT] },
];
