// @ts-check
// Times @medplum/core as it parses and validates NDJSON files against base R4.
import { readFileSync } from "node:fs";
import { indexStructureDefinitionBundle, validateResource } from "@medplum/core";
import { readJson } from "@medplum/definitions";

for (const part of ["types", "resources"]) {
  indexStructureDefinitionBundle(readJson(`fhir/r4/profiles-${part}.json`));
}

/** @type {string[]} */
const lines = process.argv.slice(2).flatMap((file) => readFileSync(file, "utf8").split("\n").filter(Boolean));

/** @returns {number} the seconds that one pass takes */
function pass() {
  const start = performance.now();
  for (const line of lines) {
    try {
      validateResource(JSON.parse(line));
    } catch {
      // It throws for an invalid resource, once the work is done.
    }
  }
  return (performance.now() - start) / 1000;
}

const megabytes = Buffer.byteLength(lines.join("\n")) / 1e6;
console.log(`\n@medplum/core, parse and validate: ${(megabytes / Math.min(pass(), pass(), pass())).toFixed(1)} MB/s.`);
