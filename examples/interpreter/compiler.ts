// Compiles a little of C in one pass: char, long and pointers; functions, if and while. An int is a long.
import { LIBRARY } from "./library.ts";
import { GLOBALS_START, type Instruction, type Operation, type Program, STRINGS_START, WORD } from "./program.ts";
import { Tokens, unquote } from "./tokens.ts";

/** `char` or `long`, and a star for each level of pointer. */
type Type = string;

interface Variable {
  type: Type;
  place: "constant" | "local";
  address: number;
}

const BASE_TYPES = new Map([["char", "char"], ["void", "char"], ["long", "long"], ["int", "long"]]);
/** The binary operators, loosest first. */
const LEVELS = [["||"], ["&&"], ["==", "!="], ["<", ">", "<=", ">="], ["+", "-"], ["*", "/", "%"]];

const sizeOf = (type: Type): number => type === "char" ? 1 : WORD;
const isPointer = (type: Type): boolean => type.endsWith("*");

/** Throws `CompileError`. */
export function compile(source: string): Program {
  return new Compiler(new Tokens(source)).program();
}

class Compiler {
  private readonly code: Instruction[] = [];
  private readonly strings: number[] = [];
  private readonly functions: Map<string, number> = new Map();
  private readonly signatures: Map<string, { result: Type; count: number }> = new Map();
  /** The globals, and then the variables of each open block. */
  private readonly scopes: Map<string, Variable>[] = [new Map()];
  private frame = { parameters: 0, bytes: 0 };

  constructor(private readonly tokens: Tokens) {}

  program(): Program {
    const { tokens, code, functions, scopes: [globals] } = this;
    this.emit("call", 0, "main");
    this.emit("push");
    this.emit("call", 1, "exit");
    while (tokens.next !== "") {
      const [type, name] = [this.type(), tokens.name()];
      if (tokens.accept("(")) this.function(name, type);
      else {
        this.declare(name, { type, place: "constant", address: GLOBALS_START + WORD * globals.size });
        tokens.expect(";");
      }
    }
    if (this.signatures.get("main")?.count !== 0) tokens.fail("there is no main()");
    return { code, functions, strings: new Uint8Array(this.strings), globalBytes: WORD * globals.size };
  }

  /** A frame is: the arguments, where to return to, the caller's frame pointer, and the variables. */
  private function(name: string, result: Type): void {
    const { tokens } = this;
    const parameters = tokens.list(() => ({ type: this.type(), name: tokens.name() }));
    this.signatures.set(name, { result, count: parameters.length });
    this.functions.set(name, this.code.length);
    this.frame = { parameters: parameters.length, bytes: 0 };
    this.scopes.push(new Map());
    parameters.forEach(({ type, name }, index) => {
      this.declare(name, { type, place: "local", address: WORD * (parameters.length - index + 1) });
    });
    const enter = this.emit("enter");
    this.statement();
    enter.number = this.frame.bytes;
    this.emit("constant", 0);
    this.emit("return", parameters.length);
    this.scopes.pop();
  }

  private statement(): void {
    const { tokens } = this;
    if (tokens.accept("{")) {
      this.scopes.push(new Map());
      while (!tokens.accept("}")) this.statement();
      this.scopes.pop();
    } else if (tokens.accept("if")) {
      let skip = this.condition();
      this.statement();
      if (tokens.accept("else")) {
        const toElse = skip;
        skip = this.emit("jump");
        this.land(toElse);
        this.statement();
      }
      this.land(skip);
    } else if (tokens.accept("while")) {
      const top = this.code.length;
      const leave = this.condition();
      this.statement();
      this.emit("jump", top);
      this.land(leave);
    } else {
      const returns = tokens.accept("return");
      if (BASE_TYPES.has(tokens.next)) this.local();
      else if (tokens.next !== ";") this.expression();
      if (returns) this.emit("return", this.frame.parameters);
      tokens.expect(";");
    }
  }

  private condition(): Instruction {
    this.tokens.expect("(");
    this.expression();
    this.tokens.expect(")");
    return this.emit("jump if zero");
  }

  private local(): void {
    const type = this.type();
    const address = -(this.frame.bytes += WORD);
    this.declare(this.tokens.name(), { type, place: "local", address });
    if (!this.tokens.accept("=")) return;
    this.emit("local", address);
    this.assign(type);
  }

  /** Like the methods below it, this leaves a value in the register, and returns its type. */
  private expression(): Type {
    const type = this.binary(0);
    if (!this.tokens.accept("=")) return type;
    this.takeAddress();
    this.assign(type);
    return type;
  }

  private assign(type: Type): void {
    this.emit("push");
    this.expression();
    this.emit("store", sizeOf(type));
  }

  private binary(level: number): Type {
    if (level === LEVELS.length) return this.unary();
    let type = this.binary(level + 1);
    while (LEVELS[level].includes(this.tokens.next)) {
      const operator = this.tokens.take();
      if (operator === "&&" || operator === "||") {
        const decided = this.emit(operator === "&&" ? "jump if zero" : "jump unless zero");
        this.binary(level + 1);
        this.land(decided);
        type = this.withConstant("!=", 0);
      } else type = this.arithmetic(operator, type, () => this.binary(level + 1));
    }
    return type;
  }

  private arithmetic(operator: string, left: Type, right: () => Type): Type {
    const step = isPointer(left) && (operator === "+" || operator === "-") ? sizeOf(left.slice(0, -1)) : 0;
    this.emit("push");
    const isDifference = isPointer(right()) && step > 0;
    if (step > 0 && !isDifference) this.withConstant("*", step);
    this.emit("operator", 0, operator);
    return isDifference ? this.withConstant("/", step) : step > 0 ? left : "long";
  }

  private unary(): Type {
    const { tokens } = this;
    if (tokens.accept("*")) return this.follow(this.unary());
    if (["&", "-", "!"].includes(tokens.next)) {
      const [operator, type] = [tokens.take(), this.unary()];
      if (operator !== "&") return operator === "-" ? this.withConstant("*", -1) : this.withConstant("==", 0);
      this.takeAddress();
      return `${type}*`;
    }
    let type = this.primary();
    while (tokens.accept("[")) {
      type = this.follow(this.arithmetic("+", type, () => this.expression()));
      tokens.expect("]");
    }
    return type;
  }

  private primary(): Type {
    const { tokens } = this;
    const text = tokens.take();
    if (text === "(" && BASE_TYPES.has(tokens.next)) {
      const cast = this.type();
      tokens.expect(")");
      this.unary();
      return cast;
    }
    if (text === "(") {
      const type = this.expression();
      tokens.expect(")");
      return type;
    }
    if (/^".*"$/.test(text)) {
      this.emit("constant", STRINGS_START + this.strings.length);
      this.strings.push(...new TextEncoder().encode(unquote(text)), 0);
      return "char*";
    }
    if (/^'.+'$/.test(text)) return this.constant(unquote(text).charCodeAt(0));
    if (Number.isSafeInteger(Number(text))) return this.constant(Number(text));
    if (text === "sizeof" && tokens.accept("(")) return this.constant(sizeOf(tokens.list(() => this.type())[0]));
    if (tokens.accept("(")) return this.call(text);
    const variable = this.scopes.findLast((scope) => scope.has(text))?.get(text) ?? tokens.fail(`what is '${text}'?`);
    this.emit(variable.place, variable.address);
    return this.follow(`${variable.type}*`);
  }

  private call(name: string): Type {
    const { tokens } = this;
    const { result, count } = this.signatures.get(name) ?? LIBRARY.get(name) ?? tokens.fail(`what is '${name}'?`);
    const given = tokens.list(() => [this.expression(), this.emit("push")]).length;
    if (name === "printf" ? given < count : given !== count) tokens.fail(`${name} takes ${count}, and got ${given}`);
    this.emit("call", given, name);
    return result;
  }

  private type(): Type {
    let type = BASE_TYPES.get(this.tokens.take()) ?? this.tokens.fail("expected a type");
    while (this.tokens.accept("*")) type += "*";
    return type;
  }

  private declare(name: string, variable: Variable): void {
    if (this.scopes.at(-1)!.has(name)) this.tokens.fail(`'${name}' is declared twice`);
    this.scopes.at(-1)!.set(name, variable);
  }

  private follow(pointer: Type): Type {
    if (!isPointer(pointer)) this.tokens.fail("this is not a pointer");
    this.emit("load", sizeOf(pointer.slice(0, -1)));
    return pointer.slice(0, -1);
  }

  /** Whatever has an address was compiled as that address and a load. */
  private takeAddress(): void {
    if (this.code.pop()!.operation !== "load") this.tokens.fail("this has no address");
  }

  private constant(number: number): Type {
    this.emit("constant", number);
    return "long";
  }

  private withConstant(operator: string, number: number): Type {
    return this.arithmetic(operator, "long", () => this.constant(number));
  }

  /** Makes a jump lead to the next instruction. */
  private land(jump: Instruction): void {
    jump.number = this.code.length;
  }

  private emit(operation: Operation, number = 0, name = ""): Instruction {
    this.code.push({ operation, number, name, line: this.tokens.line });
    return this.code.at(-1)!;
  }
}
