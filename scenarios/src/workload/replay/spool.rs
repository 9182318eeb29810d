//! Rows of numbers in a temporary file, which has no name and so is never left behind.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

/// How many rows are read or written at a time.
const BLOCK: u64 = 512;

/// A temporary file of rows, each of `N` words.
#[derive(Debug)]
pub(super) struct Spool<const N: usize> {
    file: Arc<File>,
    stored: u64,
    pending: Vec<[u64; N]>,
}

/// Reads some of a spool's rows in order.
pub(super) struct Cursor<const N: usize> {
    file: Arc<File>,
    rest: Range<u64>,
    block: std::vec::IntoIter<[u64; N]>,
}

impl<const N: usize> Spool<N> {
    pub fn new() -> io::Result<Self> {
        Ok(Self { file: Arc::new(scratch_file()?), stored: 0, pending: Vec::new() })
    }

    pub fn len(&self) -> u64 {
        self.stored + self.pending.len() as u64
    }

    pub fn push(&mut self, row: [u64; N]) -> io::Result<()> {
        self.pending.push(row);
        if self.pending.len() as u64 == BLOCK { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        store(&self.file, self.stored, &self.pending)?;
        self.stored = self.len();
        self.pending.clear();
        Ok(())
    }

    /// Starts reading `rows`, which must have been flushed.
    pub fn cursor(&self, rows: Range<u64>) -> Cursor<N> {
        Cursor { file: self.file.clone(), rest: rows, block: Vec::new().into_iter() }
    }

    /// Lets `change` alter each flushed row, from the last to the first.
    pub fn revise_backwards(&mut self, mut change: impl FnMut(&mut [u64; N])) -> io::Result<()> {
        for block in (0..self.stored.div_ceil(BLOCK)).rev() {
            let mut rows = load(&self.file, block * BLOCK..self.stored)?;
            rows.iter_mut().rev().for_each(&mut change);
            store(&self.file, block * BLOCK, &rows)?;
        }
        Ok(())
    }
}

impl<const N: usize> Cursor<N> {
    pub fn next(&mut self) -> io::Result<Option<[u64; N]>> {
        if self.block.len() == 0 && !self.rest.is_empty() {
            self.block = load(&self.file, self.rest.clone())?.into_iter();
            self.rest.start += self.block.len() as u64;
        }
        Ok(self.block.next())
    }
}

/// Reads the first block of `rows`, or all of them if they are fewer.
fn load<const N: usize>(file: &File, rows: Range<u64>) -> io::Result<Vec<[u64; N]>> {
    let mut block = vec![[[0; 8]; N]; BLOCK.min(rows.end - rows.start) as usize];
    let bytes = block.as_flattened_mut().as_flattened_mut();
    file.read_exact_at(bytes, rows.start * 8 * N as u64).map_err(in_scratch)?;
    Ok(block.into_iter().map(|row| row.map(u64::from_ne_bytes)).collect())
}

fn store<const N: usize>(file: &File, first: u64, rows: &[[u64; N]]) -> io::Result<()> {
    let words = Vec::from_iter(rows.as_flattened().iter().map(|word| word.to_ne_bytes()));
    file.write_all_at(words.as_flattened(), first * 8 * N as u64).map_err(in_scratch)
}

pub(super) fn scratch_file() -> io::Result<File> {
    tempfile::tempfile().map_err(in_scratch)
}

/// Adds advice to an error about a temporary file.
pub(super) fn in_scratch(error: io::Error) -> io::Error {
    let directory = std::env::temp_dir();
    io::Error::other(format!(
        "cannot keep the requests in {} ({error}); set TMPDIR to a directory with room",
        directory.display()
    ))
}
