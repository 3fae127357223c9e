//! A line on a terminal that says how far a long run is.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use fhirforge_text::Printable;

/// A run that is shorter than this shows no line.
const PATIENCE: Duration = Duration::from_millis(250);
const ERASE_LINE: &str = "\x1b[K";

pub(crate) struct Progress {
    is_wanted: bool,
    started: Instant,
    resources: usize,
    file: String,
    is_drawn: bool,
}

impl Progress {
    pub fn new(is_wanted: bool) -> Self {
        Self {
            is_wanted,
            started: Instant::now(),
            resources: 0,
            file: String::new(),
            is_drawn: false,
        }
    }

    pub fn count(&mut self, resources: usize, file: &str) {
        self.resources += resources;
        file.clone_into(&mut self.file);
    }

    pub fn resources(&self) -> usize {
        self.resources
    }

    pub fn draw(&mut self) {
        if self.is_wanted && self.started.elapsed() > PATIENCE {
            let line = format!(
                "{} resources, now in {}\r",
                self.resources,
                Printable(&self.file)
            );
            self.is_drawn = io::stderr().write_all(line.as_bytes()).is_ok();
        }
    }

    /// Takes the line away, so that what is printed next is not mixed with it.
    pub fn clear(&mut self) {
        if std::mem::take(&mut self.is_drawn) {
            let _ = io::stderr().write_all(ERASE_LINE.as_bytes());
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.clear();
    }
}
