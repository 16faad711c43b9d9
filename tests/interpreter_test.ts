// The example interpreter, which is also a user of the whole embedding API.
import { assert, assertEquals, assertMatch, assertStringIncludes, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { fileURLToPath } from "node:url";
import { compile } from "../examples/interpreter/compiler.ts";
import { Interpreter } from "../examples/interpreter/interpreter.ts";
import { CompileError } from "../examples/interpreter/tokens.ts";
import { LIBC_NAMES } from "../mod.ts";

const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url));
const WORDS = pathOf("../examples/interpreter/words.c");
const run = (source, allocator) => new Interpreter(compile(source), allocator).run();
const inMain = (body, allocator) => run(`int main() {\n${body}\n}`, allocator);

describe("the example interpreter", () => {
  it("prints what the manual shows", async () => {
    const args = ["run", "--no-config", "--allow-read", pathOf("../examples/interpreter/main.ts"), WORDS];
    const { code, stdout } = await new Deno.Command(Deno.execPath(), { args, stderr: "inherit" }).output();
    const printed = new TextDecoder().decode(stdout);
    assertEquals(code, 0);
    assertMatch(printed, /if realloc fails at line 12: exit 1, leaking 5 bytes from line 10/);
    assertStringIncludes(Deno.readTextFileSync(pathOf("../docs/embedding.md")), printed);
  });

  it("computes as C does", () => {
    const { output, ending } = run(`
      long calls;
      long fib(long n) { calls = calls + 1; if (n < 2) return n; else return fib(n - 1) + fib(n - 2); }
      void swap(long *a, long *b) { long kept = *a; *a = *b; *b = kept; }
      int main() {
        long *pair = calloc(2, sizeof(long));
        pair[1] = fib(15);
        swap(pair, &pair[1]);
        char small = 200;
        printf("%ld %ld %ld %d%% ", pair[0], *(pair + 1), calls, small);
        printf("%ld %ld %ld %ld ", -7 / 2, 1 + 2 * 3 % 4, &pair[1] - pair, 4294967296 * 4294967296);
        printf("%d%d%d %c%s\\n", 0 && fib(-1), 5 || 1 / 0, !calls, "abc"[1], (char *)"de" + 1);
        return 259;
      }`);
    assertEquals([output, ending], ["610 0 1973 -56% -3 3 1 0 010 be\n", "exit 3"]);
  });

  for (const allocator of LIBC_NAMES) {
    it(`runs on ${allocator}, and is not disturbed by what-ifs`, () => {
      const program = compile(Deno.readTextFileSync(WORDS));
      const plain = new Interpreter(program, allocator).run();
      assertEquals([plain.output, plain.ending, plain.leaks], ["malloc\nyou\nwhat\nfree\n", "exit 0", []]);
      const probed = new Interpreter(program, allocator);
      const endings = [];
      assertEquals(probed.run(() => endings.push(probed.whatIfAllocationFails().ending)), plain);
      assertEquals(endings, ["SIGSEGV: cannot write 0x0 at line 32", ...Array(8).fill("exit 1")]);
    });
  }

  const ENDINGS = [
    ['char *text = "abc";\n*text = 0;', "SIGSEGV: cannot write 0x400000 at line 3"],
    ["char *wild = -1;\nreturn *wild;", "SIGSEGV: cannot read 0xffffffffffffffff at line 3"],
    ['printf("%s", 8);', "SIGSEGV: cannot read 0x8 at line 2"],
    ["return write(1, 8, 1);", "exit 255"],
    ["char *p = malloc(1);\nfree(p);\nfree(p);", "SIGABRT: free(): double free detected in tcache 2 at line 4"],
    ["while (1) memset(malloc(1000000), 1, 1000000);", "SIGKILL: out of memory at line 2"],
    ["main();", "stack overflow at line 2"],
    ["long last;\n(&last)[2] = 12345;", "a return address was overwritten at line 4"],
    ["return 1 % 0;", "division by zero at line 2"],
  ];
  for (const [body, ending] of ENDINGS) it(`ends with '${ending}'`, () => assertEquals(inMain(body).ending, ending));

  it("shows an overflow that only musl notices", () => {
    const body = 'char *p = malloc(3);\nmemcpy(p, "abcd", 4);\nfree(p);';
    assertEquals([inMain(body, "glibc").crashed, inMain(body, "musl").crashed], [false, true]);
  });

  it("lists leaks by line, and counts the pages that were touched", () => {
    const idle = inMain('malloc(1000000);\nstrdup("four");');
    assertEquals(idle.leaks, [{ size: 5, line: 3 }, { size: 1000000, line: 2 }]);
    const more = inMain('memset(malloc(1000000), 1, 40960);\nstrdup("four");').pageFaults - idle.pageFaults;
    assert(more === 10, `${more} more faults`);
  });

  it("names the line of a mistake in the text", () => {
    const mistakes = [
      ["x = 1;", "line 2: what is 'x'?"],
      ["1 = 2;", "line 2: this has no address"],
      ["long n;\n*n;", "line 3: this is not a pointer"],
      ["free(1, 2);", "line 2: free takes 1, and got 2"],
      ["return (1;", "line 2: expected ')', not ';'"],
      ["{", "line 3: the program ends too soon"],
    ];
    for (const [body, message] of mistakes) assertThrows(() => inMain(body), CompileError, message);
    assertThrows(() => run(""), CompileError, "there is no main()");
  });
});
