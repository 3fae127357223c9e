//! Counts the codes that met a value set or a code system which is not at hand.

use fhirforge_model::reflect::Node;
use foldhash::HashMap;

/// How many distinct codes are kept. The rest are counted together.
const MOST_KEPT: usize = 5000;
/// No text holds these bytes.
const END_OF_PART: u8 = 0xfe;
const END_OF_ROW: u8 = 0xff;

/// The URL that is missing, and a system, a code and a display.
pub(super) type Row<'r> = [&'r str; 4];

/// The rows of one input, in one buffer.
#[derive(Default)]
pub(super) struct Codes(Vec<u8>);

impl Codes {
    pub fn add(&mut self, row: Row) {
        const USUAL_SIZE: usize = 768;
        if self.0.is_empty() {
            self.0.reserve(USUAL_SIZE);
        }
        for part in row {
            self.0.extend_from_slice(part.as_bytes());
            self.0.push(END_OF_PART);
        }
        self.0.push(END_OF_ROW);
    }

    /// Adds each code of a `code`, a Coding, a Quantity or a concept.
    pub fn add_all_in(&mut self, node: &dyn Node, url: &str) {
        let fields = node.fields();
        if let Some(code) = node.text().or_else(|| fields.text("code")) {
            let system = fields.text("system").unwrap_or_default();
            let display = fields.text("display").unwrap_or_default();
            return self.add([url, system, code, display]);
        }
        for inner in fields.children("concept").chain(fields.children("coding")) {
            self.add_all_in(inner, url);
        }
    }
}

#[derive(Default)]
pub(super) struct Counts {
    /// By a row as [`Codes`] spells it.
    kept: HashMap<Box<[u8]>, usize>,
    further: usize,
}

impl Counts {
    pub fn add(&mut self, codes: &Codes) {
        let mut start = 0;
        for end in memchr::memchr_iter(END_OF_ROW, &codes.0) {
            let row = &codes.0[start..end];
            start = end + 1;
            if let Some(count) = self.kept.get_mut(row) {
                *count += 1;
            } else if self.kept.len() < MOST_KEPT {
                self.kept.insert(row.into(), 1);
            } else {
                self.further += 1;
            }
        }
    }

    /// In no order.
    pub fn rows(&self) -> impl Iterator<Item = (Row<'_>, usize)> {
        let kept = self.kept.iter().map(|(row, count)| {
            let mut parts = row.split(|byte| *byte == END_OF_PART);
            let part = |_| str::from_utf8(parts.next().unwrap_or_default()).unwrap_or_default();
            (std::array::from_fn(part), *count)
        });
        let further = (["(further codes)", "", "", ""], self.further);
        kept.chain((self.further > 0).then_some(further))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_come_back_whole_and_those_past_the_limit_are_counted_together() {
        let row = ["urn:set", "", "þÿ\0", "A"];
        let mut codes = Codes::default();
        codes.add(row);
        for number in 0..=MOST_KEPT {
            codes.add(["urn:set", "urn:system", &number.to_string(), ""]);
        }
        codes.add(row);
        let mut counts = Counts::default();
        counts.add(&codes);
        let mut repeated = Vec::from_iter(counts.rows().filter(|(_, count)| *count > 1));
        repeated.sort_unstable();
        assert_eq!(repeated, [(["(further codes)", "", "", ""], 2), (row, 2)]);
    }
}
