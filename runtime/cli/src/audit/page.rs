//! An audit as one HTML file. It reads without its script, which only sorts and filters.

use std::io::{self, Write};

use serde_json::Value;

use super::render::cell_text;
use super::{Report, Table};
use crate::annotations::markup_text;

const HEAD: &str = r#"<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<title>FHIR export audit</title>
<style>
:root { color-scheme: light dark; font: 15px/1.4 system-ui, sans-serif; --line: #8884; --bad: light-dark(#b3261e, #ffb4ab); --good: light-dark(#1b6e37, #8bd9a1) }
body { max-width: 76rem; margin: 1.5rem auto; padding: 0 1rem }
h2 { margin: 2rem 0 0 } p { margin: .4rem 0 }
dl { display: grid; grid-template-columns: repeat(auto-fill, minmax(12.5rem, 1fr)); gap: .6rem }
dl div { border: 1px solid var(--line); border-radius: .4rem; padding: .5rem .8rem }
dd { margin: 0; font-size: 1.5rem }
nav a { margin-right: 1rem; display: inline-block }
input { font: inherit; padding: .3rem; width: min(24rem, 90%) }
.rows { max-height: 32rem; overflow: auto }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; vertical-align: top; padding: .3rem .6rem; border-bottom: 1px solid var(--line); overflow-wrap: break-word; max-width: 26rem }
th { position: sticky; top: 0; background: Canvas }
th button { all: unset; cursor: pointer } th button:focus-visible { outline: 2px solid }
th[aria-sort=ascending] button::after { content: " ▲" } th[aria-sort=descending] button::after { content: " ▼" }
progress { margin-right: .5rem; accent-color: var(--good) }
.bad { color: var(--bad); font-weight: 600 } .good { color: var(--good); font-weight: 600 }
</style></head><body><h1>FHIR export audit</h1>"#;

const SCRIPT: &str = r#"<script>
/** @param {HTMLTableElement} table @param {HTMLTableCellElement} header @returns {void} */
function sortBy(table, header) {
  const sign = header.ariaSort === "ascending" ? -1 : 1;
  for (const other of table.rows[0].cells) other.ariaSort = null;
  header.ariaSort = sign > 0 ? "ascending" : "descending";
  const order = new Intl.Collator("en", { numeric: true });
  const column = header.cellIndex;
  offPage(table.tBodies[0], (body, rows) => {
    const keyed = rows.map(row => ({ row, text: row.cells[column].textContent }));
    keyed.sort((a, b) => sign * order.compare(a.text, b.text));
    for (const { row } of keyed) body.append(row);
  });
}
/** A browser takes quadratic time to move or hide rows one by one on the page.
 * @param {HTMLTableSectionElement} body
 * @param {(body: HTMLTableSectionElement, rows: HTMLTableRowElement[]) => void} change @returns {void} */
function offPage(body, change) {
  const table = body.parentElement;
  body.remove();
  change(body, [...body.rows]);
  table.append(body);
}
/** @param {string} wanted @returns {void} */
function filter(wanted) {
  const words = wanted.toLowerCase().split(/\s+/);
  for (const body of document.querySelectorAll("tbody")) offPage(body, (_, rows) => {
    for (const row of rows) row.hidden = !words.every(word => row.textContent.toLowerCase().includes(word));
  });
}
for (const header of document.querySelectorAll("th")) header.addEventListener("click", () => sortBy(header.closest("table"), header));
document.getElementById("filter").addEventListener("input", event => filter(event.target.value));
</script></body></html>"#;

pub(super) fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let (class, verdict) = match report.is_sound {
        true => (
            "good",
            "No resource has an error, and no reference is broken.",
        ),
        false => (
            "bad",
            "This export has errors, broken references or parts that could not be checked.",
        ),
    };
    let privacy = if report.is_redacted {
        "It holds no values from the data."
    } else {
        "It holds values from the data, so handle it as you would the export."
    };
    let shortfall = String::from_iter(
        report
            .shortfall
            .iter()
            .map(|line| format!("<p class=\"bad\">{line}</p>")),
    );
    writeln!(
        out,
        "{HEAD}\n<p class=\"{class}\">{verdict}</p>{shortfall}<p>What was not checked may still be wrong. This page names files and lines. {privacy}</p><dl>"
    )?;
    for ((_, title), count) in &report.summary {
        writeln!(out, "<div><dt>{title}</dt><dd>{count}</dd></div>")?;
    }
    let links = String::from_iter(report.tables.iter().map(
        |Table {
             label: (key, title),
             ..
         }| format!("<a href=\"#{key}\">{title}</a>"),
    ));
    writeln!(
        out,
        "</dl><nav>{links}</nav><p><label>Show only rows with <input id=\"filter\" type=\"search\"></label></p>"
    )?;
    for table in &report.tables {
        section(table, out)?;
    }
    writeln!(out, "{SCRIPT}")
}

fn section(
    Table {
        label: (key, title),
        explanation,
        columns,
        rows,
    }: &Table,
    out: &mut dyn Write,
) -> io::Result<()> {
    writeln!(out, "<h2 id=\"{key}\">{title}</h2><p>{explanation}</p>")?;
    if rows.is_empty() {
        return writeln!(out, "<p>None.</p>");
    }
    let headers = String::from_iter(
        columns
            .iter()
            .map(|(_, title)| format!("<th><button>{title}</button></th>")),
    );
    writeln!(
        out,
        "<div class=\"rows\"><table><thead><tr>{headers}</tr></thead><tbody>"
    )?;
    for row in rows {
        let cells = columns
            .iter()
            .enumerate()
            .map(|(place, (key, _))| cell(key, &row[place..]));
        writeln!(out, "<tr>{}</tr>", String::from_iter(cells))?;
    }
    writeln!(out, "</tbody></table></div>")
}

/// The first of these cells. A count of what is present gets a bar, out of the count after it.
fn cell(key: &str, cells: &[Value]) -> String {
    let text = markup_text(&cell_text(&cells[0]));
    match (key, text.as_str(), cells) {
        ("present", _, [present, all, ..]) => {
            format!("<td><progress value=\"{present}\" max=\"{all}\"></progress>{text} </td>")
        }
        ("severity", "error", _) | ("seen", "never", _) => {
            format!("<td class=\"bad\">{text} </td>")
        }
        _ => format!("<td>{text} </td>"),
    }
}
