//! From a file's bytes to UTF-8.

use std::io;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::unpack::{Bytes, peek};

/// Converts UTF-16 to UTF-8, and leaves other encodings for [`decode`].
pub(crate) fn narrow(bytes: Bytes<'_>) -> io::Result<Bytes<'_>> {
    let (head, bytes) = peek(bytes, 1024)?;
    let encoding = match head[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err(io::Error::other("it is UTF-32; save it as UTF-8"));
        }
        [0xff, 0xfe, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] => Some(UTF_16BE),
        _ => unmarked_utf16(&head),
    };
    Ok(match encoding {
        Some(_) => Box::new(DecodeReaderBytesBuilder::new().encoding(encoding).build(bytes)),
        None => bytes,
    })
}

/// Detects UTF-16 without a byte order mark. These files are mostly ASCII, so most code units then
/// have a zero in the same half.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let (units, _) = head.as_chunks::<2>();
    let mostly = |zero: usize| {
        let is_narrow = |unit: &&[u8; 2]| unit[zero] == 0 && unit[1 - zero] != 0;
        2 * units.iter().filter(is_narrow).count() > units.len()
    };
    (mostly(1).then_some(UTF_16LE)).or_else(|| mostly(0).then_some(UTF_16BE))
}

/// Decodes a line as UTF-8, or else as Windows-1252. Each line is decided separately, since a log
/// holds whatever bytes its clients sent.
pub(crate) fn decode<'a>(line: &'a [u8], spare: &'a mut String) -> &'a str {
    // Files joined with `cat` have byte order marks in the middle, and DOS ends a file with ^Z.
    let line = line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(line);
    let line = line.strip_suffix(b"\x1a").unwrap_or(line);
    str::from_utf8(line).unwrap_or_else(|_| {
        *spare = WINDOWS_1252.decode_without_bom_handling(line).0.into_owned();
        spare
    })
}
