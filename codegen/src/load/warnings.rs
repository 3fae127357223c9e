//! What `generate` would say of the user's own definitions. It is worked out once for each state of them.

use std::sync::Arc;
use std::thread;

use super::supply::{Input, Supply};
use crate::STACK;
use crate::definition::Definitions;
use crate::diagnostic::{Diagnostic, KeptWarning, Level, SourceFile};
use crate::lint::Lint;
use crate::lower;
use crate::snapshot::Snapshots;

/// An error is a warning here, since it stops nothing until a resource needs the definition that has it.
fn work_out(input: &Input) -> Vec<KeptWarning> {
    let snapshots = Snapshots::new(Definitions::new(input.library.open(&input.packages)));
    let stop = lower::check_own(&snapshots, &input.spec).err();
    let mut reports = snapshots.definitions.library.take_reports();
    reports.extend(stop.into_iter().flat_map(|error| error.0));
    let as_warning = |report: Diagnostic| match report.level() {
        Level::Error => report.into_lint(Lint::BrokenDefinition),
        Level::Warning | Level::Notice => report,
    };
    reports
        .into_iter()
        .map(as_warning)
        .filter_map(KeptWarning::of)
        .collect()
}

impl Supply {
    pub fn own_warnings(&self) -> Vec<Diagnostic> {
        let input = &*self.input;
        let own = input.library.open(&input.packages).own();
        let expressions = input.spec.expressions.iter();
        let places = own.iter().map(|entry| &entry.place);
        let places =
            Vec::from_iter(places.chain(expressions.clone().map(|expression| &expression.path.1)));
        if places.is_empty() {
            return Vec::new();
        }
        // The cache's key has what the definitions say, and not where they stand or what an expression is called.
        let whereabouts =
            Vec::from_iter(places.iter().map(|place| (&place.file.name, place.offset)));
        let names = Vec::from_iter(expressions.map(|expression| &expression.name.0));
        let name = format!("warnings {whereabouts:?} {names:?}");
        let kept = self.cache.read(&name).or_else(|| {
            let kept = thread::scope(|scope| {
                let worker = thread::Builder::new().stack_size(STACK);
                worker
                    .spawn_scoped(scope, || work_out(input))
                    .ok()?
                    .join()
                    .ok()
            })?;
            self.cache.write(&name, &kept);
            Some(kept)
        });
        let Some(kept) = kept else {
            return vec![Diagnostic::warning(
                "the thread that checks your definitions failed",
            )];
        };
        let files: Vec<Arc<SourceFile>> = places.iter().map(|place| place.file.clone()).collect();
        let warnings = kept.into_iter().map(|warning| warning.restored(&files));
        warnings
            .filter(|warning| !input.spec.silences(warning))
            .collect()
    }
}
