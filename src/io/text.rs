//! From bytes to text: the one place that knows of compression, encodings and line ends.

use super::warning::Warnings;
use crate::error::{Error, Result};
use std::io::{self, Read};

/// The most text that is read, after decompression, and the longest line.
const MAX_BYTES: usize = 1 << 31;
const MAX_LINE: usize = 1 << 20;
const GZIP_MAGIC: &[u8] = b"\x1f\x8b";
const OTHER_ARCHIVES: [(&[u8], &str); 4] = [
    (b"PK\x03\x04", "zip"),
    (b"BZh9", "bzip2"),
    (b"\xfd7zXZ", "xz"),
    (b"\x28\xb5\x2f\xfd", "zstd"),
];

/// The whole source as text, with `\n` or `\r\n` at the ends of its lines.
pub fn read(source: &mut dyn Read, warnings: &mut Warnings) -> Result<String> {
    let mut bytes = read_limited(source, MAX_BYTES, "the text is longer than the limit of 2 GiB")?;
    if bytes.starts_with(GZIP_MAGIC) {
        bytes = decompress(&bytes, warnings)?;
    }
    let text = decode(bytes);
    Ok(if text.contains('\n') { text } else { text.replace('\r', "\n") })
}

/// Reads a stretch at a time, so that an endless line is refused before it is stored.
fn read_limited(source: &mut dyn Read, limit: usize, too_long: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    loop {
        let start = bytes.len();
        let is_whole = source.take(MAX_LINE as u64).read_to_end(&mut bytes)? == MAX_LINE;
        if let Some((_, kind)) = OTHER_ARCHIVES.iter().find(|(magic, _)| bytes.starts_with(magic)) {
            return Err(refusal(format!(
                "this is a {kind} archive; unpack it, or compress it with gzip"
            )));
        }
        if bytes.len() > limit {
            return Err(refusal(too_long.to_owned()));
        }
        if !is_whole {
            return Ok(bytes);
        }
        if !bytes.starts_with(GZIP_MAGIC)
            && !bytes[start..].iter().any(|byte| b"\n\r".contains(byte))
        {
            let line = 1 + bytes.iter().filter(|&&byte| byte == b'\n').count();
            return Err(Error::Parse {
                line,
                message:
                    "the line is longer than the limit of 1 MiB; check that this is a problem file"
                        .to_owned(),
            });
        }
    }
}

fn refusal(message: String) -> Error {
    io::Error::new(io::ErrorKind::InvalidData, message).into()
}

#[cfg(feature = "gzip")]
fn decompress(bytes: &[u8], warnings: &mut Warnings) -> Result<Vec<u8>> {
    /// Problem files shrink some tenfold, and seldom fiftyfold. Any file may expand to the second size.
    const MOST_EXPANSION: (usize, usize) = (200, 1 << 26);
    let limit = bytes.len().saturating_mul(MOST_EXPANSION.0).clamp(MOST_EXPANSION.1, MAX_BYTES);
    let too_long = "it expands beyond the limit of 200 times its size, or of 2 GiB; unpack it first if it is a problem file";
    let mut members = Members(flate2::bufread::GzDecoder::new(bytes));
    let text = read_limited(&mut members, limit, too_long).map_err(|error| match error {
        Error::Io(cause) => refusal(format!("cannot decompress the gzip data: {cause}")),
        other => other,
    })?;
    let rest = members.0.into_inner();
    if rest.iter().any(|&byte| byte != 0 && !byte.is_ascii_whitespace()) {
        let message = || format!("{} bytes after the gzip data are ignored", rest.len());
        warnings.add(super::WarningKind::DataAfterEnd, None, message);
    }
    Ok(text)
}

/// The members of a gzip file in turn, up to any padding after them.
#[cfg(feature = "gzip")]
struct Members<'a>(flate2::bufread::GzDecoder<&'a [u8]>);

#[cfg(feature = "gzip")]
impl Read for Members<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let (count, rest) = (self.0.read(buffer)?, *self.0.get_ref());
            if count > 0 || buffer.is_empty() || !rest.starts_with(GZIP_MAGIC) {
                return Ok(count);
            }
            self.0 = flate2::bufread::GzDecoder::new(rest);
        }
    }
}

#[cfg(not(feature = "gzip"))]
fn decompress(_: &[u8], _: &mut Warnings) -> Result<Vec<u8>> {
    Err(refusal("the file is gzipped; decompress it, or enable the feature `gzip`".to_owned()))
}

/// UTF-16 is known by its mark, or by the zero byte of its first character. What is not UTF-8 is
/// taken as Latin-1, which can only affect how names are shown.
fn decode(bytes: Vec<u8>) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units = bytes.as_chunks().0.iter().map(|&pair| unit(pair));
        char::decode_utf16(units).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
    };
    let mut text: String = match bytes[..] {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8(bytes)
            .unwrap_or_else(|error| error.as_bytes().iter().map(|&b| char::from(b)).collect()),
    };
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    text
}
