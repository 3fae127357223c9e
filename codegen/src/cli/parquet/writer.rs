//! Parquet's schema and levels. Rows are held until they fill a row group.

use std::io::Write;
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::column::writer::ColumnWriter;
use parquet::data_type::ByteArray;
use parquet::errors::{ParquetError, Result};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use super::storage::{Storage, Stored};
use super::{Cell, Field};

/// About how much memory the rows of one group take.
const BYTES_IN_A_GROUP: usize = 32 << 20;

pub(super) struct Writer<'w> {
    file: SerializedFileWriter<&'w mut (dyn Write + Send)>,
    fields: &'w [Field],
    /// The rows of the next group, by column.
    columns: Vec<Leveled>,
    size: usize,
}

/// The values of a column, with the levels that say where nulls and lists are.
#[derive(Default)]
struct Leveled {
    values: Vec<Stored>,
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
}

fn value_type(name: &str, storage: Storage) -> Result<Type> {
    let of = |physical| {
        Type::primitive_type_builder(name, physical).with_repetition(Repetition::OPTIONAL)
    };
    let marked = |physical, logical| of(physical).with_logical_type(Some(logical));
    match storage {
        Storage::Boolean => of(Physical::BOOLEAN),
        Storage::Integer => of(Physical::INT32),
        Storage::LongInteger => of(Physical::INT64),
        Storage::Double => of(Physical::DOUBLE),
        Storage::Decimal { precision, scale } => {
            let (precision, scale) = (precision.into(), scale.into());
            marked(
                Physical::FIXED_LEN_BYTE_ARRAY,
                LogicalType::decimal(scale, precision),
            )
            .with_length(size_of::<i128>() as i32)
            .with_precision(precision)
            .with_scale(scale)
        }
        Storage::Date => marked(Physical::INT32, LogicalType::Date),
        Storage::Timestamp => marked(
            Physical::INT64,
            LogicalType::timestamp(true, TimeUnit::MICROS),
        ),
        Storage::Text => marked(Physical::BYTE_ARRAY, LogicalType::String),
    }
    .build()
}

/// A list has the three levels that Parquet's specification asks for.
fn field_type(Field { column, storage }: &Field) -> Result<Type> {
    if !column.is_collection {
        return value_type(&column.name, *storage);
    }
    let items = Type::group_type_builder("list")
        .with_repetition(Repetition::REPEATED)
        .with_fields(vec![Arc::new(value_type("element", *storage)?)]);
    Type::group_type_builder(&column.name)
        .with_repetition(Repetition::OPTIONAL)
        .with_logical_type(Some(LogicalType::List))
        .with_fields(vec![Arc::new(items.build()?)])
        .build()
}

impl<'w> Writer<'w> {
    pub fn start(fields: &'w [Field], file: &'w mut (dyn Write + Send)) -> Result<Self> {
        let types = fields.iter().map(|field| field_type(field).map(Arc::new));
        let schema = Type::group_type_builder("schema").with_fields(types.collect::<Result<_>>()?);
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY);
        Ok(Self {
            file: SerializedFileWriter::new(
                file,
                Arc::new(schema.build()?),
                Arc::new(properties.build()),
            )?,
            fields,
            columns: Vec::from_iter(fields.iter().map(|_| Leveled::default())),
            size: 0,
        })
    }

    /// Takes the cells of whole rows, one row after another.
    pub fn add(&mut self, cells: Vec<Cell>) -> Result<()> {
        for (index, cell) in cells.into_iter().enumerate() {
            self.size += self.columns[index % self.fields.len()].add(cell);
        }
        if self.size >= BYTES_IN_A_GROUP {
            self.write_group()?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        if self.size > 0 {
            self.write_group()?;
        }
        self.file.close().map(drop)
    }

    fn write_group(&mut self) -> Result<()> {
        let mut group = self.file.next_row_group()?;
        let mut columns = self.columns.iter_mut().map(std::mem::take);
        while let Some((mut writer, column)) = group.next_column()?.zip(columns.next()) {
            column.write(writer.untyped())?;
            writer.close()?;
        }
        self.size = 0;
        group.close().map(drop)
    }
}

impl Leveled {
    /// Gives about how much memory it took.
    fn add(&mut self, cell: Cell) -> usize {
        // A definition level counts the optional and repeated parts of the schema that are there.
        const NULL: i16 = 0;
        const VALUE_OR_EMPTY_LIST: i16 = 1;
        const ITEM_OF_LIST: i16 = 3;
        match cell {
            Cell::Null => self.push(NULL, false, None),
            Cell::One(value) => self.push(VALUE_OR_EMPTY_LIST, false, Some(value)),
            Cell::List(items) if items.is_empty() => self.push(VALUE_OR_EMPTY_LIST, false, None),
            Cell::List(items) => (items.into_iter().enumerate())
                .map(|(index, item)| self.push(ITEM_OF_LIST, index > 0, Some(item)))
                .sum(),
        }
    }

    fn push(&mut self, definition: i16, continues_list: bool, value: Option<Stored>) -> usize {
        let text = match &value {
            Some(Stored::Bytes(bytes)) => bytes.len(),
            _ => 0,
        };
        self.definitions.push(definition);
        self.repetitions.push(continues_list.into());
        self.values.extend(value);
        size_of::<Stored>() + text
    }

    /// The writer refuses a column that has fewer values than its levels call for, so none can be lost here.
    fn write(self, writer: &mut ColumnWriter) -> Result<usize> {
        let (definitions, repetitions) = (Some(&self.definitions[..]), Some(&self.repetitions[..]));
        macro_rules! write_as {
            ($writer:ident, $variant:ident, $convert:expr) => {{
                let values = self.values.into_iter().filter_map(|stored| match stored {
                    Stored::$variant(value) => Some($convert(value)),
                    _ => None,
                });
                $writer.write_batch(&Vec::from_iter(values), definitions, repetitions)
            }};
        }
        match writer {
            ColumnWriter::BoolColumnWriter(writer) => write_as!(writer, Boolean, bool::from),
            ColumnWriter::Int32ColumnWriter(writer) => write_as!(writer, Integer, i32::from),
            ColumnWriter::Int64ColumnWriter(writer) => write_as!(writer, LongInteger, i64::from),
            ColumnWriter::DoubleColumnWriter(writer) => write_as!(writer, Double, f64::from),
            ColumnWriter::ByteArrayColumnWriter(writer) => {
                write_as!(writer, Bytes, ByteArray::from)
            }
            ColumnWriter::FixedLenByteArrayColumnWriter(writer) => {
                write_as!(writer, Bytes, Into::into)
            }
            ColumnWriter::Int96ColumnWriter(_) | ColumnWriter::FloatColumnWriter(_) => {
                Err(ParquetError::General("no column has this type".to_owned()))
            }
        }
    }
}
