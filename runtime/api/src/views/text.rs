//! Rows as CSV and as NDJSON.

use std::borrow::Cow;

use fhirforge_engine::fhirpath::Value;
use fhirforge_model::reflect::{Kind, Shape};
use fhirforge_text::json::{is_number, push_string};

use super::View;
use super::rows::{Cell, Row};
use crate::glue::expressions::WRONG_TYPE;
use crate::typed::EvaluationError;

/// How rows are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// RFC 4180, with a header. A collection is a JSON array in one cell.
    Csv,
    /// The same, with `'` before text that a spreadsheet would run as a formula.
    CsvForSpreadsheets,
    /// One JSON object on each line.
    Ndjson,
}

/// A value's text, and whether JSON writes it without quotes.
fn spelt<'v>(value: &Value<'v>) -> Result<(Cow<'v, str>, bool), &'static str> {
    match value {
        Value::Node(at) => {
            let (Kind::Primitive(format), Some(text)) = (at.node.info().kind, at.node.text())
            else {
                return Err(WRONG_TYPE);
            };
            let is_bare =
                format.shape() != Shape::Text && (is_number(text) || value.as_bool().is_some());
            Ok((text.into(), is_bare))
        }
        Value::String(text) => Ok(((*text).into(), false)),
        other => Ok((
            other.to_string().into(),
            matches!(
                other,
                Value::Boolean(_) | Value::Integer(_) | Value::Decimal(_)
            ),
        )),
    }
}

fn push_json(out: &mut String, cell: &Cell) -> Result<(), &'static str> {
    match cell {
        Cell::Null => out.push_str("null"),
        Cell::One(value) => match spelt(value)? {
            (text, true) => out.push_str(&text),
            (text, false) => push_string(out, &text),
        },
        Cell::List(values) => {
            out.push('[');
            for (index, value) in values.iter().enumerate() {
                out.extend((index > 0).then_some(','));
                push_json(out, &Cell::One(*value))?;
            }
            out.push(']');
        }
    }
    Ok(())
}

impl<'a> Row<'a> {
    /// The values of a cell as CSV spells each, or `None` if the cell is null.
    pub fn texts(&self, place: usize) -> Result<Option<Vec<Cow<'a, str>>>, EvaluationError> {
        let values = match &self.cells[place] {
            Cell::Null => return Ok(None),
            Cell::One(value) => std::slice::from_ref(value),
            Cell::List(values) => values,
        };
        let texts = values.iter().map(|value| Ok(spelt(value)?.0));
        let texts: Result<_, _> = texts.collect();
        texts.map(Some).map_err(|reason| self.error(place, reason))
    }
}

impl Format {
    #[doc(hidden)]
    pub fn header(self, view: &View) -> String {
        // The generator allows only letters, digits and `_` in a column's name.
        if self == Self::Ndjson {
            String::new()
        } else {
            view.columns.join(",") + "\r\n"
        }
    }

    #[doc(hidden)]
    pub fn push_row(self, out: &mut String, row: &Row) -> Result<(), EvaluationError> {
        let start = out.len();
        for (place, cell) in row.cells.iter().enumerate() {
            let pushed = if self == Self::Ndjson {
                out.push(if place == 0 { '{' } else { ',' });
                push_string(out, row.view.columns[place]);
                out.push(':');
                push_json(out, cell)
            } else {
                out.extend((place > 0).then_some(','));
                self.push_csv(out, cell)
            };
            pushed.map_err(|reason| row.error(place, reason))?;
        }
        out.push_str(match self {
            Self::Ndjson => "}\n",
            // Readers pass over an empty line.
            _ if out.len() == start => "\"\"\r\n",
            _ => "\r\n",
        });
        Ok(())
    }

    fn push_csv(self, out: &mut String, cell: &Cell) -> Result<(), &'static str> {
        match cell {
            Cell::Null => {}
            Cell::One(value) => match spelt(value)? {
                (text, true) => out.push_str(&text),
                (text, false) => self.push_field(out, &text),
            },
            Cell::List(_) => {
                let mut list = String::new();
                push_json(&mut list, cell)?;
                self.push_field(out, &list);
            }
        }
        Ok(())
    }

    fn push_field(self, out: &mut String, text: &str) {
        let is_formula = text.starts_with(['\t', '\r', '\n'])
            || text
                .trim_start()
                .starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
        let guard = if self == Self::CsvForSpreadsheets && is_formula {
            "'"
        } else {
            ""
        };
        if text
            .bytes()
            .any(|byte| matches!(byte, b',' | b'"' | b'\r' | b'\n'))
        {
            out.extend(["\"", guard, &text.replace('"', "\"\""), "\""]);
        } else {
            out.extend([guard, text]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn field(format: Format, text: &str) -> String {
        let mut out = String::new();
        format.push_field(&mut out, text);
        out
    }

    #[test]
    fn a_field_is_quoted_only_if_it_must_be() {
        assert_eq!(
            ["a b", "a,b", "a\"b", "a\nb", "=1"].map(|text| field(Format::Csv, text)),
            ["a b", "\"a,b\"", "\"a\"\"b\"", "\"a\nb\"", "=1"]
        );
    }

    #[test]
    fn a_formula_becomes_text() {
        let guarded = ["=1", " @a", "-2+3", "\tx", "=a,b", "a=1"]
            .map(|text| field(Format::CsvForSpreadsheets, text));
        assert_eq!(
            guarded,
            ["'=1", "' @a", "'-2+3", "'\tx", "\"'=a,b\"", "a=1"]
        );
    }
}
