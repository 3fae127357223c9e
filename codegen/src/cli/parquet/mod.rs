//! The rows of a view as Parquet. `storage` chooses how a column holds its values, and `writer` lays them out.

mod storage;
mod writer;

use std::io::{self, Write};

use fhirforge_api::EvaluationError;
use fhirforge_api::views::Row;
use fhirforge_cli::Account;
use fhirforge_cli::view::Job;
use storage::{Storage, Stored};
use writer::Writer;

use crate::Loaded;
use crate::load::Column;

struct Field {
    column: Column,
    storage: Storage,
}

enum Cell {
    Null,
    One(Stored),
    List(Vec<Stored>),
}

impl Field {
    fn of(column: Column) -> io::Result<Self> {
        let storage = match &column.sql_type {
            None => Storage::of_fhir(&column.type_name),
            Some(asked) => Storage::of_sql(asked).ok_or_else(|| {
                io::Error::other(format!(
                    "the column `{}` has the ansi/type {asked:?}, and Parquet is written with {}",
                    column.name,
                    storage::SQL_TYPES
                ))
            })?,
        };
        Ok(Self { column, storage })
    }

    fn cell(&self, row: &Row, place: usize) -> Result<Cell, EvaluationError> {
        let Some(texts) = row.texts(place)? else {
            return Ok(Cell::Null);
        };
        let store = |text: &str| {
            let stored = self.storage.store(text);
            stored.ok_or_else(|| row.error(place, self.storage.misfit()))
        };
        Ok(match &texts[..] {
            [only] if !self.column.is_collection => Cell::One(store(only)?),
            _ => Cell::List(
                texts
                    .iter()
                    .map(|text| store(text))
                    .collect::<Result<_, _>>()?,
            ),
        })
    }
}

pub(super) fn write(
    job: &Job,
    loaded: &Loaded,
    file: &mut (dyn Write + Send),
    account: &mut Account,
) -> io::Result<()> {
    let fields = loaded.columns(job.view).into_iter().map(Field::of);
    let fields = fields.collect::<io::Result<Vec<_>>>()?;
    let failed = |error| io::Error::other(format!("cannot write the output: {error}"));
    let mut writer = Writer::start(&fields, file).map_err(failed)?;
    let push = |cells: &mut Vec<Cell>, row: &Row| {
        for (place, field) in fields.iter().enumerate() {
            cells.push(field.cell(row, place)?);
        }
        Ok(())
    };
    job.each(account, &push, &mut |cells| {
        writer.add(cells).map_err(failed)
    })?;
    writer.finish().map_err(failed)
}
