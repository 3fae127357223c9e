// @ts-check
// Runs the module at the path that it is given: without a clock, before the Patient's birth, and after it.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";

let present = Date.UTC(2020, 0, 1);
const host = { milliseconds_since_1970: () => present };
const { instance } = await WebAssembly.instantiate(readFileSync(process.argv[2]), { host });
const exported = /** @type {Record<string, () => number>} */ (instance.exports);
/** @type {() => {notChecked: number, broken: number}} */
const counts = () => ({ notChecked: exported.not_checked(), broken: exported.broken() });

assert.deepEqual(counts(), { notChecked: 3, broken: 0 });
exported.use_the_clock_of_the_host();
assert.deepEqual(counts(), { notChecked: 0, broken: 3 });
present = Date.UTC(2040, 0, 1);
assert.deepEqual(counts(), { notChecked: 0, broken: 0 });
