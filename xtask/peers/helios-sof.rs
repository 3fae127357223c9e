//! Flattens NDJSON to CSV with helios-sof, on standard output. Its arguments are a view and an input.

use std::error::Error;
use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter};

use helios_sof::{ChunkConfig, ContentType};

fn main() -> Result<(), Box<dyn Error>> {
    let [_, view, input] = &Vec::from_iter(std::env::args())[..] else {
        return Err("give a view and an input".into());
    };
    let view = helios_sof::parse_view_definition(serde_json::from_slice(&fs::read(view)?)?)?;
    let (input, output) = (BufReader::new(File::open(input)?), BufWriter::new(io::stdout()));
    helios_sof::process_ndjson_chunked(view, input, output, ContentType::CsvWithHeader, ChunkConfig::default())?;
    Ok(())
}
