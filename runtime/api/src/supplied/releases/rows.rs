//! Reads the rows of a release's file, and names the line of any that is damaged.

use std::io::{self, Read};

use csv::StringRecord;
use fhirforge_engine::terminology::check_digit::snomed_partition;

#[derive(Clone, Copy)]
pub(super) enum Dialect {
    /// Tabs and a header, with no quoting.
    Rf2,
    /// Commas and a header, with quoting.
    Csv,
    /// A bar after each of this many fields, with no header and no quoting.
    Rrf(usize),
}

pub(super) struct Row(StringRecord);

impl Row {
    pub fn get(&self, column: usize) -> &str {
        let field = self.0.get(column).unwrap_or_default();
        field.strip_suffix('\r').unwrap_or(field)
    }

    fn last(&self) -> &str {
        self.get(self.0.len().saturating_sub(1))
    }

    fn line(&self) -> u64 {
        self.0.position().map_or(0, csv::Position::line)
    }

    /// A column that must not be empty.
    pub fn code(&self, column: usize) -> Result<&str, String> {
        match self.get(column) {
            "" => Err(format!("field {} is empty", column + 1)),
            code => Ok(code),
        }
    }

    pub fn number<T: std::str::FromStr>(&self, column: usize) -> Result<T, String> {
        let number = self.get(column).parse();
        number.map_err(|_| format!("field {} is not a number", column + 1))
    }
}

/// An input that notes how it ends, which the reader of rows does not tell.
struct Watched<'r> {
    input: &'r mut dyn Read,
    ends_a_line: bool,
    is_inside_quotes: bool,
}

impl Read for Watched<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(out)?;
        if let Some(last) = out[..count].last() {
            self.ends_a_line = matches!(last, b'\r' | b'\n');
            self.is_inside_quotes ^= memchr::memchr_iter(b'"', &out[..count]).count() % 2 == 1;
        }
        Ok(count)
    }
}

pub(super) struct Rows<'r> {
    reader: csv::Reader<Watched<'r>>,
    dialect: Dialect,
    row: Row,
    pub header: Vec<String>,
    width: usize,
}

fn fault_at(line: u64, fault: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("{fault}, at line {line}"))
}

impl<'r> Rows<'r> {
    pub fn new(input: &'r mut dyn Read, dialect: Dialect) -> io::Result<Self> {
        let delimiter = match dialect {
            Dialect::Rf2 => b'\t',
            Dialect::Csv => b',',
            Dialect::Rrf(_) => b'|',
        };
        // With this terminator, lines are counted rightly whether or not they end in CRLF.
        let reader = csv::ReaderBuilder::new()
            .delimiter(delimiter)
            .quoting(matches!(dialect, Dialect::Csv))
            .terminator(csv::Terminator::Any(b'\n'))
            .has_headers(false)
            .flexible(true)
            .buffer_capacity(256 << 10)
            .from_reader(Watched {
                input,
                ends_a_line: true,
                is_inside_quotes: false,
            });
        let mut rows = Self {
            reader,
            dialect,
            row: Row(StringRecord::new()),
            header: Vec::new(),
            width: 0,
        };
        if let Dialect::Rrf(fields) = dialect {
            rows.width = fields + 1;
        } else if rows.advance()? {
            rows.width = rows.row.0.len();
            rows.header = Vec::from_iter((0..rows.width).map(|column| rows.row.get(column).into()));
        }
        if rows.header.iter().any(|name| name.contains('\r')) {
            return Err(fault_at(1, "lines end in CR alone, and not in LF or CRLF"));
        }
        Ok(rows)
    }

    /// Moves to the next line that is not blank, if there is one.
    fn advance(&mut self) -> io::Result<bool> {
        loop {
            let line = self.reader.position().line();
            match self.reader.read_record(&mut self.row.0) {
                Ok(true) if self.row.0.len() == 1 && self.row.get(0).trim().is_empty() => {}
                Ok(has_more) => return Ok(has_more),
                Err(error) if error.is_io_error() => return Err(fault_at(line, error)),
                Err(_) => return Err(fault_at(line, "the text is not UTF-8")),
            }
        }
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.header.iter().position(|known| known == name)
    }

    pub fn columns<const COUNT: usize>(&self, names: [&str; COUNT]) -> io::Result<[usize; COUNT]> {
        match names.iter().find(|name| self.column(name).is_none()) {
            Some(missing) => Err(fault_at(1, format!("the header has no column `{missing}`"))),
            None => Ok(names.map(|name| self.column(name).unwrap_or_default())),
        }
    }

    /// For a table without which a release would refuse every code.
    pub fn each_of_at_least_one(
        self,
        mut take: impl FnMut(&Row) -> Result<(), String>,
    ) -> io::Result<()> {
        let end = self.reader.position().line();
        let mut is_empty = true;
        self.each(|row| {
            is_empty = false;
            take(row)
        })?;
        if is_empty {
            Err(fault_at(end, "the file ends before its first row"))
        } else {
            Ok(())
        }
    }

    pub fn each(mut self, mut take: impl FnMut(&Row) -> Result<(), String>) -> io::Result<()> {
        let mut last = Row(StringRecord::new());
        let mut before_last = Row(StringRecord::new());
        while self.advance()? {
            let (row, width) = (&self.row, self.width);
            let taken = match row.0.len() {
                count if count == width => take(row),
                count => Err(format!("a row has {count} fields and not {width}")),
            };
            taken.map_err(|fault| fault_at(row.line(), fault))?;
            std::mem::swap(&mut before_last, &mut last);
            std::mem::swap(&mut last, &mut self.row);
        }
        if self.ends_inside(last.last(), before_last.last()) {
            return Err(fault_at(last.line(), "the file is cut off"));
        }
        Ok(())
    }

    /// Whether the input ends inside its very last field, which leaves the row with as many fields as it should have.
    /// A missing line end alone does not show that, since editors drop it. `above` is that field in the row before.
    fn ends_inside(&self, field: &str, above: &str) -> bool {
        let end = self.reader.get_ref();
        match self.dialect {
            _ if end.ends_a_line => false,
            Dialect::Csv => end.is_inside_quotes,
            Dialect::Rf2 if field == above || snomed_partition(above).is_none() => false,
            Dialect::Rf2 => above.starts_with(field) || snomed_partition(field).is_none(),
            Dialect::Rrf(_) => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn second_column(text: &[u8], dialect: Dialect) -> Result<Vec<String>, String> {
        let mut input = text;
        let mut values = Vec::new();
        let read = Rows::new(&mut input, dialect).and_then(|rows| {
            let [_, second] = rows.columns(["a", "b"])?;
            rows.each(|row| row.code(second).map(|value| values.push(value.to_owned())))
        });
        read.map(|()| values).map_err(|error| error.to_string())
    }

    #[test]
    fn a_mark_and_carriage_returns_are_no_part_of_a_value() {
        let csv = "\u{feff}\"a\",\"b\"\r\n1,\"x,\"\"y\"\r\n\r\n2,z".as_bytes();
        assert_eq!(second_column(csv, Dialect::Csv).unwrap(), ["x,\"y", "z"]);
        let rf2 = b"a\tb\r\n1\t\"x\r\n";
        assert_eq!(second_column(rf2, Dialect::Rf2).unwrap(), ["\"x"]);
    }

    #[test]
    fn a_cut_inside_the_last_field_is_told_from_a_missing_line_end() {
        let rf2 = "a\tb\r\n1\t900000000000074008\r\n2\t900000000000073002";
        let csv = "a,b\r\n1,\"x\"\r\n2,\"y, z\"";
        for (text, dialect, cuts) in [(rf2, Dialect::Rf2, 17), (csv, Dialect::Csv, 4)] {
            assert!(second_column(text.as_bytes(), dialect).is_ok());
            for cut in 1..=cuts {
                let read = second_column(&text.as_bytes()[..text.len() - cut], dialect);
                assert_eq!(read.unwrap_err(), "the file is cut off, at line 3");
            }
        }
    }

    #[test]
    fn a_damaged_row_is_named_by_its_line() {
        for (text, expected) in [
            (
                &b"a\tb\r\n1\t2\r\n3"[..],
                "a row has 1 fields and not 2, at line 3",
            ),
            (b"a\tb\n1\t\n", "field 2 is empty, at line 2"),
            (b"a\tb\n1\t\xff\n", "the text is not UTF-8, at line 2"),
            (
                b"a\tb\r1\t2\r",
                "lines end in CR alone, and not in LF or CRLF, at line 1",
            ),
            (b"", "the header has no column `a`, at line 1"),
        ] {
            assert_eq!(second_column(text, Dialect::Rf2).unwrap_err(), expected);
        }
    }
}
