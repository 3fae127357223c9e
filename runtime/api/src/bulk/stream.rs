//! Turns a stream into UTF-8, whatever its compression and encoding.

use std::io::{self, BufRead, BufReader, Cursor, Read};

/// The first bytes of a stream, and the stream with them put back.
fn peek<'r>(mut input: impl Read + 'r) -> io::Result<(Vec<u8>, impl Read + 'r)> {
    let mut head = Vec::new();
    input.by_ref().take(4).read_to_end(&mut head)?;
    Ok((head.clone(), Cursor::new(head).chain(input)))
}

/// The input, decompressed if it is gzip.
pub fn decompressed<'r>(input: impl Read + 'r) -> io::Result<Box<dyn Read + 'r>> {
    let (head, input) = peek(input)?;
    Ok(if head.starts_with(&[0x1f, 0x8b]) {
        Box::new(flate2::read::MultiGzDecoder::new(input))
    } else {
        Box::new(input)
    })
}

/// The input as UTF-8 without a byte-order mark, decompressed if it is gzip.
pub fn open<'r>(input: impl Read + 'r) -> io::Result<Box<dyn BufRead + 'r>> {
    let (head, mut input) = peek(decompressed(input)?)?;
    let (encoding, mark) = fhirforge_text::encoding::sniff(&head);
    input.read_exact(&mut [0; 4][..mark])?;
    if encoding == encoding_rs::UTF_8 {
        return Ok(Box::new(BufReader::new(input)));
    }
    let decoder = encoding.new_decoder_without_bom_handling();
    Ok(Box::new(BufReader::new(Utf16 {
        input,
        decoder: Some(decoder),
        ready: Cursor::default(),
    })))
}

struct Utf16<R> {
    input: R,
    /// Gone once the input has ended.
    decoder: Option<encoding_rs::Decoder>,
    ready: Cursor<Vec<u8>>,
}

impl<R: Read> Read for Utf16<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let (Some(decoder), true) = (&mut self.decoder, self.ready.fill_buf()?.is_empty()) {
            let mut raw = [0; 8192];
            let count = self.input.read(&mut raw)?;
            let mut text = String::with_capacity(2 * count + 16);
            let (result, _) =
                decoder.decode_to_string_without_replacement(&raw[..count], &mut text, count == 0);
            if result != encoding_rs::DecoderResult::InputEmpty {
                return Err(io::Error::new(
                    io::ErrorKind::InvalidData,
                    "the input is not valid UTF-16; save it as UTF-8",
                ));
            }
            self.ready = Cursor::new(text.into_bytes());
            self.decoder.take_if(|_| count == 0);
        }
        self.ready.read(out)
    }
}
