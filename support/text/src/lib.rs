//! Opens users' text files, however they were saved. Every command reads its input through this
//! crate.
//!
//! A file may be plain, gzip, zstd, bzip2 or xz, whatever its name; UTF-8, UTF-16 or Latin-1, with
//! or without a byte order mark; and have LF, CRLF or CR between its lines. [`Lines`] streams it,
//! [`read_text`] gives it whole, and [`Table`] reads it as a spreadsheet would save it. [`Input`]
//! also opens directories and zip or tar archives, and gives the files in them.
//!
//! ```
//! use stalebed_text::{Lines, Table};
//!
//! let saved = "Our sites\r\n\r\nName;Delay (ms)\r\nOslo;1,5\r\n";
//! let is_header = |header: &stalebed_text::Header| header.column(&["name"]).is_some();
//! let mut table = Table::find(Lines::new(saved.as_bytes())?, is_header)?.expect("a header");
//! let delay = table.header().column(&["delay_ms"]).expect("a column");
//! let row = table.next_row()?.expect("a row");
//! assert_eq!((row.line, row.get(0), row.number(delay)?), (4, "Oslo", 1.5));
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! An error says what is wrong and on which line. The caller adds the file's name.

mod dates;
mod encoding;
mod fields;
mod input;
mod lines;
mod message;
mod numbers;
mod table;
mod unpack;

pub use dates::{DateError, Dates, DayOrder};
pub use fields::Fields;
pub use input::Input;
pub use lines::{Line, Lines, MAX_LINE, read_text};
pub use message::{at_line, counted, excerpt, in_file};
pub use numbers::{NumberError, number, whole};
pub use table::{Header, MAX_PREAMBLE, Row, Table, column_key};
