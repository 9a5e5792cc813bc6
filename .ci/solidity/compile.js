// Compiles the contracts and compares the bytecode that is committed, or with --write replaces it.

import { readFileSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { URL, fileURLToPath } from "node:url";
import solc from "solc";

/**
 * @typedef {object} Code
 * @property {string} object
 * @property {Record<string, {start: number, length: number}[]>} [immutableReferences]
 *
 * @typedef {{evm: {bytecode: Code, deployedBytecode: Code}}} Contract
 *
 * @typedef {object} Output
 * @property {{errorCode: string, formattedMessage: string}[]} [errors]
 * @property {Record<string, Record<string, Contract>>} contracts
 */

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const FOLDERS = ["crates/executor/contracts", "anvil-fixtures/contracts"];
const SETTINGS = JSON.parse(readFileSync(new URL("settings.json", import.meta.url), "utf8"));

/** The warning that transient storage outlives a call. The executor clears what it sets. */
const TRANSIENT_STORAGE = "2394";

/**
 * Every contract in a folder, by name. A warning is an error.
 * @param {string} folder
 * @returns {Record<string, Contract>}
 */
function compile(folder) {
  const names = readdirSync(folder).filter((name) => name.endsWith(".sol"));
  const sources = Object.fromEntries(
    names.map((name) => [name, { content: readFileSync(join(folder, name), "utf8") }]),
  );
  const input = JSON.stringify({ language: "Solidity", sources, settings: SETTINGS });
  /** @type {Output} */
  const output = JSON.parse(solc.compile(input));
  const problems = output.errors?.filter(({ errorCode }) => errorCode !== TRANSIENT_STORAGE) ?? [];
  if (problems.length > 0) {
    process.stderr.write(problems.map(({ formattedMessage }) => formattedMessage).join(""));
    process.exit(1);
  }
  return Object.assign({}, ...Object.values(output.contracts));
}

/**
 * Code in hexadecimal, with underscores where the constructor puts an immutable.
 * @param {Code} code
 * @returns {string}
 */
function text({ object, immutableReferences = {} }) {
  const digits = [...object];
  for (const { start, length } of Object.values(immutableReferences).flat()) {
    digits.fill("_", 2 * start, 2 * (start + length));
  }
  return `${digits.join("")}\n`;
}

for (const folder of FOLDERS) {
  const contracts = compile(join(ROOT, folder));
  // A file is named CONTRACT.creation.hex or CONTRACT.runtime.hex. To add one, create it empty.
  for (const file of readdirSync(join(ROOT, folder, "bytecode"))) {
    const [name, kind] = file.split(".");
    const { bytecode, deployedBytecode } = contracts[name].evm;
    const code = text(kind === "creation" ? bytecode : deployedBytecode);
    const path = join(folder, "bytecode", file);
    if (readFileSync(join(ROOT, path), "utf8").trim() === code.trim()) {
      process.stdout.write(`reproduced ${path}\n`);
    } else if (process.argv.includes("--write")) {
      writeFileSync(join(ROOT, path), code);
      process.stdout.write(`wrote ${path}\n`);
    } else {
      process.stderr.write(`${path} differs from its source: run .ci/solidity/check --write\n`);
      process.exitCode = 1;
    }
  }
}
