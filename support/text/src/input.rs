//! What a user names as input: a file, or a directory or an archive with files in it.

use std::cell::Cell;
use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, BufReader, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::lines::Lines;
use crate::message::{excerpt, in_file};
use crate::unpack::{Bytes, Layer, Unpacked, damaged, unpack};

/// The most files that one directory or archive may hold, with those in its own archives.
const MAX_FILES: u64 = 1_000_000;
/// The most bytes of headers before a member of a tar archive, which are held in memory.
const MAX_TAR_HEADERS: u64 = 1 << 20;
/// A zip archive with one of these members is an Excel or an OpenDocument file.
const SPREADSHEET_MEMBERS: [&str; 2] = ["[Content_Types].xml", "META-INF/manifest.xml"];

/// An open input: a file with any compression removed, a directory, or a zip or tar archive.
///
/// ```
/// let mut texts = Vec::new();
/// stalebed_text::Input::new(&b"one line\n"[..])?.each_file("a.log", &mut |name, file| {
///     texts.push(format!("{name}: {}", file.into_lines()?.head()));
///     Ok(())
/// })?;
/// assert_eq!(texts, ["a.log: one line\n"]);
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Input<'a>(Kind<'a>);

enum Kind<'a> {
    File(Unpacked<'a>),
    Zip(Unpacked<'a>),
    Tar(Unpacked<'a>),
    Directory(PathBuf),
}

type Visit<'a> = &'a mut dyn FnMut(&str, Input<'_>) -> io::Result<()>;

impl<'a> Input<'a> {
    /// Opens a file or a directory. `-` is standard input.
    pub fn open(path: &Path) -> io::Result<Self> {
        if path == Path::new("-") {
            Self::new(io::stdin())
        } else if path.is_dir() {
            Ok(Self(Kind::Directory(path.to_owned())))
        } else {
            Self::new(File::open(path)?)
        }
    }

    pub fn new(bytes: impl Read + 'a) -> io::Result<Self> {
        Self::of_layer(Layer::outermost(Box::new(bytes)))
    }

    fn of_layer(layer: (Layer, Bytes<'a>)) -> io::Result<Self> {
        let file = unpack(layer)?;
        Ok(Self(match file.head[..] {
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Kind::Zip(file),
            _ if file.head.get(256..262) == Some(b"\0ustar") => Kind::Tar(file),
            _ => Kind::File(file),
        }))
    }

    /// The first 4 KiB of a file, or `None` for a directory or an archive.
    pub fn head(&self) -> Option<&[u8]> {
        if let Kind::File(file) = &self.0 { Some(&file.head) } else { None }
    }

    /// The bytes of a file. A directory or an archive is an error.
    pub fn into_bytes(self) -> io::Result<Box<dyn Read + 'a>> {
        let what = match self.0 {
            Kind::File(file) => return Ok(file.bytes),
            Kind::Directory(_) => {
                return Err(io::Error::new(io::ErrorKind::IsADirectory, "it is a directory"));
            }
            Kind::Zip(_) => "a zip archive or a spreadsheet; unpack it, or save it as CSV",
            Kind::Tar(_) => "a tar archive; unpack it first",
        };
        Err(io::Error::other(format!("it is {what}")))
    }

    /// The lines of a file. A directory or an archive is an error.
    pub fn into_lines(self) -> io::Result<Lines<'a>> {
        Lines::of_unpacked(self.into_bytes()?)
    }

    /// Gives `visit` this file, or each file inside this directory or archive at any depth, with
    /// its name below `name`. Hidden files are passed over. Any error, from `visit` too, is
    /// returned with the name of its file before it.
    pub fn each_file(self, name: &str, visit: Visit<'_>) -> io::Result<()> {
        Walk { visit, files: 0, seen: HashSet::new() }.enter(name, Ok(self))
    }
}

/// One pass over all the files inside an input.
struct Walk<'a> {
    visit: Visit<'a>,
    files: u64,
    /// The device and inode of each file and directory so far. A link to one of them is passed
    /// over, so that nothing is read twice and a loop of links ends.
    seen: HashSet<(u64, u64)>,
}

impl Walk<'_> {
    fn enter(&mut self, name: &str, input: io::Result<Input<'_>>) -> io::Result<()> {
        self.files += 1;
        if self.files > MAX_FILES {
            let why = format!("it comes after {MAX_FILES} other files, which is the limit");
            return Err(named(name)(io::Error::other(why)));
        }
        match input.map_err(named(name))?.0 {
            Kind::Directory(path) => self.directory(name, &path),
            Kind::Zip(archive) => self.zip(name, archive),
            Kind::Tar(archive) => self.tar(name, archive),
            file => (self.visit)(name, Input(file)).map_err(named(name)),
        }
    }

    fn directory(&mut self, name: &str, path: &Path) -> io::Result<()> {
        let own = path.metadata().map_err(named(name))?;
        self.seen.insert((own.dev(), own.ino()));
        let entries = fs::read_dir(path).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        let mut entries = entries.map_err(named(name))?;
        entries.sort_by_cached_key(fs::DirEntry::file_name);
        for entry in entries {
            let Some(inner) = member_name(name, &entry.file_name().to_string_lossy()) else {
                continue;
            };
            let found = entry.path().metadata().map_err(named(&inner))?;
            // A pipe or a device may never end. Containers link their logs to `/dev/stdout`.
            if (found.is_file() || found.is_dir()) && self.seen.insert((found.dev(), found.ino())) {
                self.enter(&inner, Input::open(&entry.path()))?;
            }
        }
        Ok(())
    }

    /// Visits the members of a zip archive. Its index is at its end, and it may come from a pipe or
    /// a decompressor, so it is copied to a temporary file first.
    fn zip(&mut self, name: &str, mut packed: Unpacked<'_>) -> io::Result<()> {
        let mut copy = tempfile::tempfile().map_err(named(name))?;
        io::copy(&mut packed.bytes, &mut copy).map_err(named(name))?;
        let explain = |error| match error {
            zip::result::ZipError::UnsupportedArchive(_)
            | zip::result::ZipError::CompressionMethodNotSupported(_) => {
                io::Error::other(format!("it cannot be unpacked here ({error}); unpack it first"))
            }
            _ => damaged("zip", error.into()),
        };
        let archive = zip::ZipArchive::new(BufReader::new(copy));
        let mut archive = archive.map_err(explain).map_err(named(name))?;
        if SPREADSHEET_MEMBERS.iter().any(|member| archive.index_for_name(member).is_some()) {
            return Err(named(name)(io::Error::other("it is a spreadsheet; save it as CSV")));
        }
        for index in 0..archive.len() {
            let member = archive.by_index(index).map_err(explain).map_err(named(name))?;
            let inner = member_name(name, &String::from_utf8_lossy(member.name_raw()));
            if let Some(inner) = inner.filter(|_| member.is_file()) {
                let layer = packed.layer.enter("zip", Box::new(member));
                self.enter(&inner, layer.and_then(Input::of_layer))?;
            }
        }
        Ok(())
    }

    fn tar(&mut self, name: &str, packed: Unpacked<'_>) -> io::Result<()> {
        let allowance = Cell::new(MAX_TAR_HEADERS);
        let mut archive = tar::Archive::new(Limited { bytes: packed.bytes, allowance: &allowance });
        let explain = |error| named(name)(damaged("tar", error));
        for member in archive.entries().map_err(explain)? {
            let mut member = member.map_err(explain)?;
            allowance.set(u64::MAX);
            let inner = member_name(name, &String::from_utf8_lossy(&member.path_bytes()));
            let kind = member.header().entry_type();
            let is_file = kind.is_file() || kind.is_gnu_sparse();
            let (layer, mut bytes) =
                packed.layer.enter("tar", Box::new(&mut member)).map_err(named(name))?;
            if let Some(inner) = inner.filter(|_| is_file) {
                self.enter(&inner, Input::of_layer((layer, Box::new(&mut bytes))))?;
            }
            io::copy(&mut bytes, &mut io::sink()).map_err(explain)?;
            allowance.set(MAX_TAR_HEADERS);
        }
        // The checksum of any compression around the archive stands after the archive's end.
        io::copy(&mut archive.into_inner().bytes, &mut io::sink()).map(drop).map_err(explain)
    }
}

/// The name of a member below its directory or archive, or `None` if it is hidden. macOS adds
/// hidden copies of every name to the archives that it makes.
fn member_name(outer: &str, member: &str) -> Option<String> {
    let parts = member.split('/').filter(|part| !["", ".", ".."].contains(part));
    let parts = parts.map(|part| (!part.starts_with('.')).then(|| printable(part)));
    let parts: Vec<String> = parts.collect::<Option<_>>()?;
    Some(format!("{}/{}", outer.trim_end_matches('/'), parts.join("/")))
}

/// Makes a file's name safe to print. An archive, unlike a file system, may have names of over 255
/// bytes.
fn printable(name: &str) -> String {
    if name.len() > 255 { excerpt(name) } else { name.replace(char::is_control, " ") }
}

fn named(name: &str) -> impl Fn(io::Error) -> io::Error {
    move |error| in_file(name, &error)
}

/// A reader that fails once it has read more bytes than `allowance`, which its owner may reset.
struct Limited<'a> {
    bytes: Bytes<'a>,
    allowance: &'a Cell<u64>,
}

impl Read for Limited<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.bytes.read(buffer)?;
        let rest = self.allowance.get().checked_sub(count as u64);
        self.allowance.set(rest.ok_or_else(|| io::Error::other("a header is too long"))?);
        Ok(count)
    }
}
