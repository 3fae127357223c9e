// @ts-check
// Times @medplum/core as it parses and validates NDJSON. Its arguments are a folder of profiles and a file.
import { readdirSync, readFileSync } from "node:fs";
import { indexStructureDefinitionBundle, loadDataType, validateResource } from "@medplum/core";
import { readJson } from "@medplum/definitions";

const [folder, file] = process.argv.slice(2);
for (const part of ["types", "resources"]) {
  indexStructureDefinitionBundle(readJson(`fhir/r4/profiles-${part}.json`));
}

/** @type {Map<string, import("@medplum/fhirtypes").StructureDefinition>} */
const profiles = new Map();
for (const name of readdirSync(folder).filter((name) => name.startsWith("StructureDefinition-"))) {
  const profile = JSON.parse(readFileSync(`${folder}/${name}`, "utf8"));
  try {
    loadDataType(profile);
    profiles.set(profile.url, profile);
  } catch (error) {
    console.error(`Medplum cannot load ${name}: ${error}`);
  }
}

/** @param {string[]} lines @returns {number} the seconds that one pass takes */
function pass(lines) {
  const start = performance.now();
  for (const line of lines) {
    const resource = JSON.parse(line);
    try {
      validateResource(resource, { profile: profiles.get(resource.meta?.profile?.[0]) });
    } catch {
      // It throws for an invalid resource, once the work is done.
    }
  }
  return (performance.now() - start) / 1000;
}

const lines = readFileSync(file, "utf8").split("\n").filter(Boolean);
pass(lines.slice(0, 1));
console.error(JSON.stringify({ first_verdict_s: process.uptime(), warm_passes_s: [pass(lines), pass(lines), pass(lines)] }));
