//! Decompression, chosen by a file's first bytes, and the limits on all unpacking.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::rc::Rc;

use bzip2::bufread::MultiBzDecoder;
use flate2::bufread::MultiGzDecoder;
use lzma_rust2::XzReader;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

/// The most times that a file may grow when unpacked. Logs grow 10 to 50 times, so more suggests a
/// decompression bomb.
const MAX_GROWTH: u64 = 500;
/// The size up to which a file may grow by any factor.
const HARMLESS: u64 = 32 << 20;
/// The most compressions and archives that may lie inside each other.
const MAX_LAYERS: usize = 6;
/// An xz file states how much memory its reader must take. `xz -9` asks for 65 MiB.
const MAX_XZ_MEMORY_KIB: u32 = 72 << 10;
/// This many bytes from a file's start are enough to tell its kind.
const HEAD: u64 = 4096;

pub(crate) type Bytes<'a> = Box<dyn Read + 'a>;

/// Up to `count` bytes from the start, and a reader that still begins with them.
pub(crate) fn peek<'a>(mut bytes: Bytes<'a>, count: u64) -> io::Result<(Vec<u8>, Bytes<'a>)> {
    let mut head = Vec::new();
    bytes.by_ref().take(count).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(bytes))))
}

/// One level of compression or archiving within a file on disk.
#[derive(Clone)]
pub(crate) struct Layer {
    depth: usize,
    /// How many bytes have been read at each depth, where depth 0 is the file on disk. The members
    /// of an archive share these counts, so many small members cannot add up past the limit.
    bytes_read: Rc<[Cell<u64>; MAX_LAYERS + 1]>,
}

impl Layer {
    /// The outermost layer of a file, and the file's bytes, which that layer now counts.
    pub fn outermost(bytes: Bytes<'_>) -> (Self, Bytes<'_>) {
        let layer = Self { depth: 0, bytes_read: Rc::default() };
        (layer.clone(), Box::new(Guarded { packing: None, bytes, layer }))
    }

    /// Adds a layer inside this one, and returns it with a reader of `bytes` that enforces the
    /// limits. `packing` names the compression or the archive that the bytes come out of.
    pub fn enter<'a>(
        &self,
        packing: &'static str,
        bytes: Bytes<'a>,
    ) -> io::Result<(Self, Bytes<'a>)> {
        if self.depth == MAX_LAYERS {
            return Err(io::Error::other(format!(
                "it is packed more than {MAX_LAYERS} times over, which is the limit; unpack it first"
            )));
        }
        let layer = Self { depth: self.depth + 1, ..self.clone() };
        Ok((layer.clone(), Box::new(Guarded { packing: Some(packing), bytes, layer })))
    }
}

/// A file's bytes once all compression is taken off.
pub(crate) struct Unpacked<'a> {
    /// The first few KiB, which `bytes` still begins with.
    pub head: Vec<u8>,
    pub bytes: Bytes<'a>,
    pub layer: Layer,
}

/// Removes every layer of compression. A file may have two, as from a server and then `logrotate`.
pub(crate) fn unpack((mut layer, mut bytes): (Layer, Bytes<'_>)) -> io::Result<Unpacked<'_>> {
    loop {
        let (head, whole) = peek(bytes, HEAD)?;
        let (packing, inner): (_, Bytes<'_>) = match head[..] {
            [0x1f, 0x8b, ..] => ("gzip", Box::new(MultiGzDecoder::new(BufReader::new(whole)))),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                ("zstd", Box::new(Zstd { bytes: BufReader::new(whole), frame: None }))
            }
            // The first block follows the level, or the end mark does if the file is empty.
            [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', ..]
            | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, ..] => {
                ("bzip2", Box::new(MultiBzDecoder::new(BufReader::new(whole))))
            }
            [0xfd, b'7', b'z', b'X', b'Z', ..] => {
                let bytes = BufReader::new(whole);
                ("xz", Box::new(XzReader::new_mem_limit(bytes, true, MAX_XZ_MEMORY_KIB)))
            }
            _ => return refuse_other(&head).map(|()| Unpacked { head, bytes: whole, layer }),
        };
        (layer, bytes) = layer.enter(packing, inner)?;
    }
}

/// Refuses the kinds of compression that are recognized but not supported.
fn refuse_other(head: &[u8]) -> io::Result<()> {
    let packing = match head {
        [0x1f, 0x9d, ..] => "compress",
        [0x04, 0x22, 0x4d, 0x18, ..] => "lz4",
        [b'7', b'z', 0xbc, 0xaf, ..] => "7-Zip",
        _ => return Ok(()),
    };
    Err(io::Error::other(format!("it is packed with {packing}; unpack it first")))
}

/// An error that a layer has already put into words, which the layers inside it pass on unchanged.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Explained(String);

/// Says that an error came from unpacking, unless a layer further out has explained it already.
pub(crate) fn damaged(packing: &str, error: io::Error) -> io::Error {
    let why = match error.kind() {
        io::ErrorKind::Interrupted => return error,
        _ if error.get_ref().is_some_and(|inner| inner.is::<Explained>()) => return error,
        io::ErrorKind::OutOfMemory => {
            format!("its {packing} data needs more memory than the limit allows; unpack it first")
        }
        _ => format!(
            "its {packing} data is damaged or cut short ({})",
            crate::message::excerpt(&error.to_string())
        ),
    };
    io::Error::other(Explained(why))
}

/// Counts the bytes of one layer, and fails if they outgrow the file on disk too far.
struct Guarded<'a> {
    /// The compression or archive that the bytes come out of, or `None` for the file on disk.
    packing: Option<&'static str>,
    bytes: Bytes<'a>,
    layer: Layer,
}

impl Read for Guarded<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.bytes.read(buffer).map_err(|error| match self.packing {
            Some(packing) => damaged(packing, error),
            None => error,
        })?;
        let Layer { depth, ref bytes_read } = self.layer;
        bytes_read[depth].update(|sum| sum + count as u64);
        if bytes_read[depth].get() > HARMLESS.max(bytes_read[0].get() * MAX_GROWTH) {
            return Err(io::Error::other(Explained(format!(
                "it unpacks to more than {MAX_GROWTH} times its size, which is the limit; \
                 if that is meant, unpack it first"
            ))));
        }
        Ok(count)
    }
}

/// A zstd decoder. The one in `ruzstd` stops after one frame, and does not verify the checksum.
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
