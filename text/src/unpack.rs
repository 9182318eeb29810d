//! Compression, known by a file's first bytes.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::rc::Rc;

use flate2::bufread::MultiGzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

/// Logs shrink 10 to 50 times. A file that has grown by more than this is made to do harm.
const MAX_GROWTH: u64 = 500;
/// Up to this size, growth does no harm.
const HARMLESS: u64 = 32 << 20;

pub(crate) type Bytes<'a> = Box<dyn Read + 'a>;

/// Up to `count` bytes from the start, and a reader that still begins with them.
pub(crate) fn peek<'a>(mut bytes: Bytes<'a>, count: u64) -> io::Result<(Vec<u8>, Bytes<'a>)> {
    let mut head = Vec::new();
    bytes.by_ref().take(count).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(bytes))))
}

/// A file that was compressed twice, as by a server and then by `logrotate`, is unpacked twice.
pub(crate) fn unpack(bytes: Bytes<'_>) -> io::Result<Bytes<'_>> {
    let packed = Rc::new(Cell::new(0));
    let mut bytes: Bytes<'_> = Box::new(Counted { bytes, count: packed.clone() });
    for _ in 0..3 {
        let (head, whole) = peek(bytes, 262)?;
        let (name, inner): (_, Bytes<'_>) = match head[..] {
            [0x1f, 0x8b, ..] => ("gzip", Box::new(MultiGzDecoder::new(BufReader::new(whole)))),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                ("zstd", Box::new(Zstd { bytes: BufReader::new(whole), frame: None }))
            }
            _ => return refuse_other(&head).map(|()| whole),
        };
        bytes = Box::new(Guarded { name, bytes: inner, packed: packed.clone(), unpacked: 0 });
    }
    Err(io::Error::other("it is compressed more than twice; unpack it first"))
}

fn refuse_other(head: &[u8]) -> io::Result<()> {
    let what = match head {
        [b'P', b'K', 3, 4, ..] => "a zip archive or a spreadsheet; unpack it, or save it as CSV",
        [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', ..] => "packed with bzip2; unpack it first",
        [0xfd, b'7', b'z', b'X', b'Z', ..] => "packed with xz; unpack it first",
        [0x1f, 0x9d, ..] => "packed with compress; unpack it first",
        _ if head.get(256..) == Some(b"\0ustar") => "a tar archive; unpack it first",
        _ => return Ok(()),
    };
    Err(io::Error::other(format!("it is {what}")))
}

struct Counted<'a> {
    bytes: Bytes<'a>,
    count: Rc<Cell<u64>>,
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.bytes.read(buffer).inspect(|&count| self.count.update(|sum| sum + count as u64))
    }
}

struct Guarded<'a> {
    name: &'static str,
    bytes: Bytes<'a>,
    packed: Rc<Cell<u64>>,
    unpacked: u64,
}

impl Read for Guarded<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let name = self.name;
        let count = self.bytes.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::Interrupted => error,
            _ => io::Error::other(format!("its {name} data is damaged or cut short ({error})")),
        })?;
        self.unpacked += count as u64;
        if self.unpacked > HARMLESS.max(self.packed.get() * MAX_GROWTH) {
            return Err(io::Error::other(format!(
                "it unpacks to more than {MAX_GROWTH} times its size, which is the limit; \
                 if that is meant, unpack it first"
            )));
        }
        Ok(count)
    }
}

/// `ruzstd`'s own reader stops after one frame, and leaves the checksum unchecked.
struct Zstd<'a> {
    bytes: BufReader<Bytes<'a>>,
    frame: Option<FrameDecoder>,
}

impl Zstd<'_> {
    fn next_frame(&mut self) -> io::Result<Option<FrameDecoder>> {
        while !self.bytes.fill_buf()?.is_empty() {
            let mut frame = FrameDecoder::new();
            match frame.init(&mut self.bytes) {
                Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                    length,
                    ..
                })) => _ = io::copy(&mut self.bytes.by_ref().take(length.into()), &mut io::sink())?,
                begun => return begun.map(|()| Some(frame)).map_err(io::Error::other),
            }
        }
        Ok(None)
    }
}

impl Read for Zstd<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match &mut self.frame {
                Some(frame) if frame.can_collect() > 0 => return frame.read(buffer),
                Some(frame) if !frame.is_finished() => {
                    let block = BlockDecodingStrategy::UptoBlocks(1);
                    frame.decode_blocks(&mut self.bytes, block).map_err(io::Error::other)?;
                }
                Some(frame) => match frame.get_checksum_from_data() {
                    Some(sum) if frame.get_calculated_checksum() != Some(sum) => {
                        return Err(io::Error::other("the checksum is wrong"));
                    }
                    _ => self.frame = None,
                },
                None => match self.next_frame()? {
                    None => return Ok(0),
                    frame => self.frame = frame,
                },
            }
        }
    }
}
