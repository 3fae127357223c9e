// @ts-check
// Sends the resource to $validate, and shows each finding below its line. Text only ever becomes a text node.

/**
 * @typedef {object} Issue An issue of an OperationOutcome.
 * @property {string} severity
 * @property {string} code
 * @property {{text?: string, coding?: {code: string}[]}} [details]
 * @property {string} [diagnostics]
 * @property {string[]} [expression]
 * @property {{url: string, valueInteger: number}[]} [extension]
 */

/**
 * @typedef {object} Capabilities
 * @property {string} fhirVersion
 * @property {{reference: string}[]} [profile] The profiles, in STU3.
 * @property {{resource?: {type: string, supportedProfile?: string[]}[]}[]} rest
 */

const LINES_AROUND = 3;
const LONGEST_LINE = 200;

const form = /** @type {HTMLFormElement} */ (document.getElementById("form"));
const editor = /** @type {HTMLTextAreaElement} */ (document.getElementById("resource"));
const profile = /** @type {HTMLSelectElement} */ (document.getElementById("profile"));
const picker = /** @type {HTMLInputElement} */ (document.getElementById("file"));
const verdict = /** @type {HTMLElement} */ (document.getElementById("verdict"));
const listing = /** @type {HTMLElement} */ (document.getElementById("listing"));

/** @type {{bytes: ArrayBuffer, text: string} | null} A file is sent as it is, until its text is edited. */
let opened = null;
/** Counts what the user has done, so that a late reply cannot stand for newer input. */
let turn = 0;

/** @type {(tag: string, className: string, ...children: (Node | string)[]) => HTMLElement} */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** @type {(state: string, text: string) => void} */
function say(state, text) {
  verdict.className = state;
  verdict.textContent = text;
}

/** @type {(issue: Issue, part: "line" | "col") => number} Zero for an issue without a position. */
function position(issue, part) {
  return issue.extension?.find(({ url }) => url.endsWith(`-${part}`))?.valueInteger ?? 0;
}

/** @type {(issue: Issue) => boolean} */
function isNotChecked(issue) {
  return issue.details?.coding?.[0]?.code === "not-checked";
}

/** @type {(issue: Issue, letters: string[]) => HTMLElement} */
function finding(issue, letters) {
  const [line, column] = [position(issue, "line"), position(issue, "col")];
  const place = [line && `line ${line}, column ${column}`, issue.expression?.[0], issue.diagnostics];
  const heading = element("b", "", isNotChecked(issue) ? `${issue.severity}, not checked` : issue.severity);
  const shown = element("div", `finding ${issue.severity}`, heading, " ", issue.details?.text ?? "");
  shown.append(element("small", "", place.filter(Boolean).join(" · ")));
  if (letters.length > LONGEST_LINE) {
    shown.append(element("div", "excerpt", letters.slice(column - 1, column + 79).join(""), "…"));
  }
  return shown;
}

/** @type {(text: string, issues: Issue[]) => void} */
function showFindings(text, issues) {
  /** @type {Map<number, Issue[]>} */
  const byLine = new Map();
  /** @type {Set<number>} */
  const shownLines = new Set();
  const lines = text.split("\n");
  for (const issue of issues) {
    const line = position(issue, "line") <= lines.length ? position(issue, "line") : 0;
    byLine.set(line, [...(byLine.get(line) ?? []), issue]);
    for (let near = line - LINES_AROUND; line > 0 && near <= line + LINES_AROUND; near += 1) shownLines.add(near);
  }
  listing.replaceChildren(...(byLine.get(0) ?? []).map(issue => finding(issue, [])));
  lines.forEach((content, index) => {
    const number = index + 1;
    if (!shownLines.has(number)) {
      if (shownLines.has(number - 1)) listing.append(element("div", "gap", "⋮"));
      return;
    }
    const letters = [...content];
    const start = letters.length > LONGEST_LINE ? `${letters.slice(0, LONGEST_LINE).join("")}…` : content;
    listing.append(element("div", "line", element("span", "number", String(number)), element("span", "text", start)));
    listing.append(...(byLine.get(number) ?? []).map(issue => finding(issue, letters)));
  });
}

/** @type {(issues: Issue[]) => void} */
function showVerdict(issues) {
  /** @type {(count: number, noun: string) => string} */
  const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
  const errors = issues.filter(issue => issue.severity === "error").length;
  const warnings = issues.filter(issue => issue.severity === "warning" && !isNotChecked(issue)).length;
  const notChecked = issues.filter(isNotChecked).length;
  const counts = `${counted(errors, "error")}, ${counted(warnings, "warning")}, ${notChecked} not checked`;
  if (errors > 0) say("invalid", `Invalid: ${counts}`);
  else say("valid", `${notChecked > 0 ? "Valid as far as it was checked" : "Valid"}: ${counts}`);
}

/** @type {() => Promise<void>} */
async function validate() {
  const ownTurn = ++turn;
  const text = opened?.text ?? editor.value;
  const syntax = text.trimStart().startsWith("<") ? "xml" : "json";
  const query = profile.value ? `?profile=${encodeURIComponent(profile.value)}` : "";
  say("", "Validating…");
  listing.replaceChildren();
  listing.className = "";
  try {
    const response = await fetch(`./$validate${query}`, {
      method: "POST",
      headers: {
        "Content-Type": `application/fhir+${syntax}${opened ? "" : "; charset=utf-8"}`,
        Accept: "application/fhir+json",
      },
      body: opened?.bytes ?? text,
    });
    /** @type {{issue: Issue[]}} */
    const outcome = await response.json();
    if (ownTurn !== turn) return;
    if (!response.ok) return say("refused", `No verdict: ${outcome.issue[0]?.details?.text}`);
    const issues = outcome.issue.filter(issue => issue.code !== "informational");
    showVerdict(issues);
    showFindings(text, issues);
  } catch {
    if (ownTurn === turn) say("refused", "No verdict: the service did not answer.");
  }
}

/** @type {(bytes: Uint8Array) => string} The encoding that a byte-order mark or an XML declaration names. */
function encodingOf(bytes) {
  if (bytes[0] === 0xff || bytes[1] === 0) return "utf-16le";
  if (bytes[0] === 0xfe || bytes[0] === 0) return "utf-16be";
  const head = String.fromCharCode(...bytes.subarray(0, 100));
  return head.match(/^<\?xml[^>]*encoding=["'](iso-8859-\d+|windows-125\d)["']/i)?.[1] ?? "utf-8";
}

/** @type {(file: File | undefined) => Promise<void>} */
async function open(file) {
  if (!file) return;
  try {
    const bytes = await file.arrayBuffer();
    opened = { bytes, text: new TextDecoder(encodingOf(new Uint8Array(bytes))).decode(bytes) };
  } catch {
    listing.replaceChildren();
    return say("refused", `No verdict: ${file.name} cannot be read.`);
  }
  editor.value = opened.text;
  await validate();
}

/** @type {() => Promise<void>} */
async function listProfiles() {
  const response = await fetch("./metadata", { headers: { Accept: "application/fhir+json" } });
  /** @type {Capabilities} */
  const statement = await response.json();
  document.getElementById("release")?.replaceChildren(`FHIR ${statement.fhirVersion}`);
  /** @type {(url: string) => HTMLOptionElement} */
  const option = url => new Option(`${url.split("/").pop()} (${url})`, url);
  profile.append(...(statement.profile ?? []).map(({ reference }) => option(reference)));
  for (const { type, supportedProfile } of statement.rest[0]?.resource ?? []) {
    if (!supportedProfile) continue;
    const group = element("optgroup", "", ...supportedProfile.map(option));
    group.setAttribute("label", type);
    profile.append(group);
  }
}

form.addEventListener("submit", event => {
  event.preventDefault();
  validate();
});
editor.addEventListener("input", () => {
  opened = null;
  turn += 1;
  listing.className = "stale";
  say("", "This text has not been validated yet.");
});
profile.addEventListener("change", () => editor.value && validate());
picker.addEventListener("change", async () => {
  await open(picker.files?.[0]);
  // Otherwise the same file could not be chosen again after an edit to it.
  picker.value = "";
});
document.addEventListener("dragover", event => event.preventDefault());
document.addEventListener("drop", event => {
  if (!event.dataTransfer?.files.length) return;
  event.preventDefault();
  open(event.dataTransfer.files[0]);
});
listProfiles().catch(() => say("refused", "The profiles could not be listed."));
