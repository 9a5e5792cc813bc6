//! Files as text, however they were saved.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::json::{InputError, Result};

/// A snapshot of a million pools takes about a third of this.
const MAX_FILE_GIB: u64 = 2;

/// Reads a file of UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, up to 2 GiB.
pub fn read_text(path: impl AsRef<Path>) -> Result<String> {
    parse_file(path.as_ref(), Ok)
}

/// Parses a file's text, and names the file in any error.
pub(super) fn parse_file<T>(path: &Path, parse: impl FnOnce(String) -> Result<T>) -> Result<T> {
    let bytes = read_bytes(path).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => InputError::new("no such file"),
        io::ErrorKind::IsADirectory => InputError::new("is a folder, not a file"),
        _ => InputError::new(error),
    });
    bytes.and_then(decode).and_then(parse).map_err(|error| error.within(path.display()))
}

fn read_bytes(path: &Path) -> io::Result<Vec<u8>> {
    let limit = MAX_FILE_GIB << 30;
    let too_large = || io::Error::other(format!("is larger than the limit of {MAX_FILE_GIB} GiB"));
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    if size > limit {
        return Err(too_large());
    }
    // A pipe has no size, so the limit is checked again while reading.
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(usize::try_from(size).unwrap_or_default())?;
    let read = file.take(limit + 1).read_to_end(&mut bytes)?;
    if read as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// Every format here starts with an ASCII character, so zero bytes betray a wide encoding even
/// without a mark.
fn decode(bytes: Vec<u8>) -> Result<String> {
    let mut text = match bytes[..] {
        [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..] | [0x28, 0xb5, 0x2f, 0xfd, ..] => {
            return Err(InputError::new("is compressed: unpack it first"));
        }
        [0xff, 0xfe, 0, 0, ..] | [1..=0x7f, 0, 0, 0, ..] => utf32(&bytes, u32::from_le_bytes)?,
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0x7f, ..] => utf32(&bytes, u32::from_be_bytes)?,
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(&bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(&bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).map_err(|error| {
            let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
            let line = valid.split(|&byte| byte == b'\n').count();
            InputError::new(format_args!("line {line} is not UTF-8: save the file as UTF-8"))
        })?,
    };
    let marks = text.len() - text.trim_start_matches('\u{feff}').len();
    text.drain(..marks);
    Ok(text)
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (units, rest) = bytes.as_chunks();
    let text = char::decode_utf16(units.iter().copied().map(unit)).map(|c| c.ok());
    let text = text.collect::<Option<String>>().filter(|_| rest.is_empty());
    text.ok_or_else(|| InputError::new("is damaged or cut-off UTF-16"))
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String> {
    let (units, rest) = bytes.as_chunks();
    let text = units.iter().copied().map(unit).map(char::from_u32);
    let text = text.collect::<Option<String>>().filter(|_| rest.is_empty());
    text.ok_or_else(|| InputError::new("is damaged or cut-off UTF-32"))
}
