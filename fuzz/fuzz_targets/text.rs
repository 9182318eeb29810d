//! Any bytes are refused, or read as an archive, as lines, whole and as a table of numbers and dates.

#![no_main]

use std::io;

use stalebed_text::{Dates, Input, Lines, Table, whole};

fn read(bytes: &[u8]) -> io::Result<()> {
    Input::new(bytes)?.each_file("input", &mut |name, file| {
        assert!(!name.contains(char::is_control));
        io::copy(&mut file.into_bytes()?, &mut io::sink()).map(drop)
    })?;
    let (mut lines, mut count) = (Lines::new(bytes)?, 0);
    while let Some(line) = lines.next_line()? {
        count += 1;
        assert!(line.number == count && !line.text.contains('\n'));
    }
    if let Ok(text) = Lines::new(bytes)?.into_text(1 << 20) {
        assert!(!text.contains(['\r', '\0']));
    }
    let Some(mut table) = Table::find(Lines::new(bytes)?, |_| true)? else { return Ok(()) };
    let (width, mut dates) = (table.header().names.len(), Dates::new(None));
    while let Some(row) = table.next_row()? {
        for column in 0..width {
            assert!(row.number(column).ok().is_none_or(f64::is_finite));
            _ = (whole(row.get(column)), dates.moment(row.get(column), None));
        }
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| drop(read(bytes)));
