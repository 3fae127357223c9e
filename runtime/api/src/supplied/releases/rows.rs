//! Reads the rows of a release's file, and names the line of any that is damaged.

use std::io::{self, Read};

use csv::StringRecord;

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

pub(super) struct Rows<'r> {
    reader: csv::Reader<&'r mut dyn Read>,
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
            .from_reader(input);
        let mut rows = Self {
            reader,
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
        while self.advance()? {
            let (row, width) = (&self.row, self.width);
            let taken = match row.0.len() {
                count if count == width => take(row),
                count => Err(format!("a row has {count} fields and not {width}")),
            };
            let line = || row.0.position().map_or(0, csv::Position::line);
            taken.map_err(|fault| fault_at(line(), fault))?;
        }
        Ok(())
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
