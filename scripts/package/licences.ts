import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { PACKAGE_ROOT } from "../../src/cli/package-root.js";

const PACKAGE_FOLDER = /^.*[\\/]node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/;
/** This file's first comment is the licence of Protocol Buffers, which neither its package nor the Java one has as a file. */
const PROTOBUF_LICENCE = "node_modules/@bufbuild/protobuf/dist/esm/wire/varint.js";

/** The name, version and licence of each package that one of these files is from. */
export function licencesOf(files: readonly string[]): string {
  const folders = new Set(files.flatMap((file) => PACKAGE_FOLDER.exec(file)?.[0] ?? []));
  return [...[...folders].sort().map(describe), protobufLicence()].join(`\n\n${"=".repeat(79)}\n\n`);
}

function describe(folder: string): string {
  const { name, version, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const texts = readdirSync(folder)
    .filter((file) => /^(licen[cs]e|notice|copying)/i.test(file))
    .map((file) => readFileSync(join(folder, file), "utf8").trim());
  if (texts.length === 0 && !/Apache-2\.0/.test(license)) texts.push(licenceInReadme(folder));
  return [`${name} ${version} (${license})`, ...texts].join("\n\n");
}

function licenceInReadme(folder: string): string {
  const readme = readdirSync(folder).find((file) => /^readme/i.test(file));
  const text = readme && /^Copyright[\s\S]*/im.exec(readFileSync(join(folder, readme), "utf8"))?.[0];
  if (!text) throw new Error(`${folder} has no licence text, so it cannot be shipped.`);
  return text.trim();
}

function protobufLicence(): string {
  const comment = /^(\/\/.*\n)+/.exec(readFileSync(join(PACKAGE_ROOT, PROTOBUF_LICENCE), "utf8"))?.[0];
  if (!comment?.includes("Redistribution")) throw new Error(`${PROTOBUF_LICENCE} no longer starts with its licence.`);
  return `Protocol Buffers, in JavaScript and in Java (BSD-3-Clause)\n\n${comment.replace(/^\/\/ ?/gm, "")}`;
}
