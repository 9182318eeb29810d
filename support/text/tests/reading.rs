//! However a file was saved, it reads the same.

use std::io::{self, Read, Write};

use flate2::write::GzEncoder;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use ruzstd::encoding::{CompressionLevel, compress_to_vec};
use stalebed_text::*;

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    compress_to_vec(bytes, CompressionLevel::Fastest)
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).unwrap()
}

fn xz(bytes: &[u8]) -> Vec<u8> {
    let options = lzma_rust2::XzOptions::with_preset(0);
    let mut encoder = lzma_rust2::XzWriter::new(Vec::new(), options).unwrap();
    encoder.write_all(bytes).and_then(|()| encoder.finish()).unwrap()
}

fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(io::Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn tar(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, *bytes).unwrap();
    }
    archive.into_inner().unwrap()
}

/// Each file inside `input` as `name=text`, with the text cut to its first character.
fn files(input: io::Result<Input<'_>>) -> io::Result<Vec<String>> {
    let mut all = Vec::new();
    input?.each_file("in", &mut |name, file| {
        let mut text = String::new();
        file.into_bytes()?.read_to_string(&mut text)?;
        all.push(format!("{name}={text:.1}"));
        Ok(())
    })?;
    Ok(all)
}

fn lines(bytes: impl Read) -> io::Result<Vec<String>> {
    let (mut lines, mut all) = (Lines::new(bytes)?, Vec::new());
    while let Some(line) = lines.next_line()? {
        all.push(line.text.to_owned());
        assert_eq!(line.number, all.len() as u64);
    }
    Ok(all)
}

fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    let wide =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let (bytes, skippable) = (text.as_bytes(), b"\x50\x2a\x4d\x18\x02\0\0\0ab".to_vec());
    let (first, second) = bytes.split_at(bytes.len() / 2);
    vec![
        marked.clone().into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r\r\n").into(),
        text.replace('\n', "\r").into(),
        text.chars().map(|c| c as u8).collect(),
        wide(&marked, u16::to_le_bytes),
        wide(&marked, u16::to_be_bytes),
        wide(text, u16::to_le_bytes),
        gzip(&wide(text, u16::to_be_bytes)),
        [gzip(first), gzip(second)].concat(),
        [skippable, zstd(first), zstd(second)].concat(),
        gzip(&zstd(bytes)),
        [bzip2(first), bzip2(second)].concat(),
        [xz(first), xz(second)].concat(),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]

    #[test]
    fn every_encoding_and_compression_gives_the_same_lines(
        rows in prop::collection::vec("[a-z,\" éü]{0,30}x", 1..20),
        copies in prop_oneof![Just(1), 300..400usize],
    ) {
        let text = format!("{}\n", rows.join("\n")).repeat(copies);
        for saved in saved_forms(&text) {
            prop_assert_eq!(lines(&saved[..]).unwrap(), Vec::from_iter(text.lines()));
            prop_assert_eq!(&Lines::new(&saved[..]).unwrap().into_text(1 << 20).unwrap(), &text);
        }
    }

    #[test]
    fn quoted_fields_come_back_as_they_were(
        cells in prop::collection::vec("([a\",;é]([a\",; \t]{0,5}[a\",;])?)?", 1..6),
        delimiter in prop::sample::select(&b",;\t| "[..]),
    ) {
        let quoted = cells.iter().map(|cell| format!("\"{}\"", cell.replace('"', "\"\"")));
        let line = Vec::from_iter(quoted).join(&char::from(delimiter).to_string());
        let mut fields = Fields::default();
        prop_assert!(fields.split(&line, delimiter));
        prop_assert_eq!(Vec::from_iter(fields.iter()), cells);
    }

    #[test]
    fn every_spelling_of_a_time_is_that_time(second in 0..3_000_000_000i64, hours in -11..12i8) {
        let stamp = jiff::Timestamp::from_second(second).unwrap();
        let zoned = |hours| stamp.to_zoned(jiff::tz::offset(hours).to_time_zone());
        let local = ["%d/%b/%Y:%T %z", "%FT%T%:z", "%a, %d %b %Y %T %z", "%F %T.000 %z XYZ"];
        let utc = [
            "%F %T", "%Y/%m/%d %T UTC", "%d.%m.%Y %T", "%a %b %e %T %Y", "%B %-d, %Y %-I:%M:%S %p",
            "%Y%m%dT%H%M%SZ", "%Y%m%d%H%M%S", "%-m/%-d/%Y %T", "%d-%b-%Y %T", "%s", "%s,000",
        ];
        for (format, hours) in local.map(|f| (f, hours)).into_iter().chain(utc.map(|f| (f, 0))) {
            let text = zoned(hours).strftime(format).to_string();
            let order = format.starts_with("%-m").then_some(DayOrder::MonthFirst);
            let read = Dates::new(order).moment(&text, None);
            prop_assert_eq!(read, Ok(second * 1_000_000_000), "{}", text);
        }
    }
}

#[test]
fn a_file_past_a_limit_or_of_another_kind_is_refused_with_the_cause() {
    let whole = gzip("a line\n".repeat(100).as_bytes());
    let mut flipped = zstd(b"some text\n");
    *flipped.last_mut().unwrap() ^= 1;
    let bomb = zstd(format!("{}\n", "a".repeat(100_000)).repeat(10).as_bytes());
    let refusals: [(Box<dyn Read>, &str); 8] = [
        (Box::new(b"one\n".chain(io::repeat(b'a'))), "line 2 is longer than the limit of 1 MiB"),
        (Box::new(io::repeat(0)), "is not text"),
        (Box::new(io::repeat(b'\n')), "blank lines in a row"),
        (Box::new(&whole[..whole.len() - 9]), "gzip data is damaged or cut short"),
        (Box::new(&flipped[..]), "checksum"),
        (Box::new(io::Cursor::new(gzip(&bomb.repeat(100)))), "more than 500 times its size"),
        (Box::new(&b"PK\x03\x04"[..]), "save it as CSV"),
        (Box::new(&b"\xff\xfe\0\0"[..]), "UTF-32"),
    ];
    for (bytes, words) in refusals {
        let error = lines(bytes).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
    let whole = |bytes| Lines::new(bytes).unwrap().into_text(1 << 20).unwrap_err().to_string();
    assert_eq!(whole(b"a\n".chain(io::repeat(b'a'))), "it is larger than the limit of 1 MiB");
    assert_eq!(whole(b"a\n".chain(io::repeat(0))), "line 2 is not text");
}

#[test]
fn a_directory_gives_each_file_once_through_any_archives() {
    let directory = tempfile::tempdir().unwrap();
    let path = |name| directory.path().join(name);
    let inner = zip(&[("x.gz", &gzip(b"3")), ("__MACOSX/._x.gz", b"0"), ("y\u{1b}", b"4")]);
    std::fs::create_dir(path("b")).unwrap();
    for (name, bytes) in [
        ("c.tar.xz", xz(&tar(&[("./d/e.zip.bz2", &bzip2(&inner)), ("f", b"5")]))),
        ("b/later", b"2".to_vec()),
        ("a", b"1".to_vec()),
        (".hidden", b"0".to_vec()),
    ] {
        std::fs::write(path(name), bytes).unwrap();
    }
    for (target, link) in [("a", "z"), ("..", "b/up"), ("/dev/null", "device")] {
        std::os::unix::fs::symlink(target, path(link)).unwrap();
    }
    assert_eq!(
        files(Input::open(directory.path())).unwrap(),
        [
            "in/a=1",
            "in/b/later=2",
            "in/c.tar.xz/d/e.zip.bz2/x.gz=3",
            "in/c.tar.xz/d/e.zip.bz2/y =4",
            "in/c.tar.xz/f=5"
        ]
    );
}

#[test]
fn an_archive_that_is_damaged_or_past_a_limit_is_refused_with_the_cause() {
    let text = "some text\n".repeat(100).into_bytes();
    let cut = |bytes: Vec<u8>| bytes[..bytes.len() / 2].to_vec();
    // Each member is harmless alone.
    let (member, names) = (bzip2(&[b'a'; 1 << 20]), Vec::from_iter((0..40).map(|n| n.to_string())));
    let members = Vec::from_iter(names.iter().map(|name| (&name[..], &member[..])));
    let mut flipped = zip(&[("a", &text)]);
    flipped[35] ^= 1;
    for (bytes, words) in [
        (cut(bzip2(&text)), "bzip2 data is damaged or cut short"),
        (cut(xz(&text)), "xz data is damaged or cut short"),
        (cut(zip(&[("a", &text)])), "in: its zip data is damaged or cut short"),
        (flipped, "in/a: its zip data is damaged"),
        (cut(tar(&[("a", &text)])), "tar data is damaged or cut short"),
        (zip(&members), "more than 500 times its size"),
        (gzip(&tar(&members)), "more than 500 times its size"),
        (tar(&[(&"a".repeat(2 << 20), b"")]), "a header is too long"),
        ((0..7).fold(text.clone(), |bytes, _| zip(&[("a", &bytes)])), "more than 6 times over"),
        (zip(&[("[Content_Types].xml", b"")]), "save it as CSV"),
    ] {
        let error = files(Input::new(&bytes[..])).unwrap_err().to_string();
        assert!(error.contains(words), "{words}: {error}");
    }
}

#[test]
fn a_line_of_any_length_comes_in_pieces_that_split_no_character() {
    let text = format!("a\nb{}\nc", "é€".repeat(MAX_LINE / 2));
    let (mut lines, mut found) = (Lines::new(text.as_bytes()).unwrap(), vec![String::new(); 3]);
    while let Some((piece, goes_on)) = lines.next_piece().unwrap() {
        assert!(piece.text.len() <= MAX_LINE && !(goes_on && piece.is_ended));
        found[piece.number as usize - 1] += piece.text;
    }
    assert!(found.iter().eq(text.lines()));
}

#[test]
fn a_backslash_before_a_quote_is_a_servers_escape_or_is_json_in_csv() {
    let mut fields = Fields::default();
    for (line, cells) in
        [(r#""a\"","b""#, [r#"a\""#, "b"]), (r#""a\"",\""b",c"#, [r#"a\",\"b"#, "c"])]
    {
        fields.split(line, b',');
        assert_eq!(Vec::from_iter(fields.iter()), cells);
    }
}

#[test]
fn a_stray_cr_ends_no_line_where_lines_end_in_lf() {
    assert_eq!(lines(&b"a\rb\nc\r\nd"[..]).unwrap(), ["a\rb", "c", "d"]);
}

#[test]
fn numbers_are_read_in_any_convention_or_called_ambiguous() {
    for text in ["1234.5", "1234,5", "1.234,5", "1,234.5", "1 234,5", "1'234.5", "1,2345E3"] {
        assert_eq!(number(text, false), Ok(1234.5), "{text}");
    }
    assert_eq!((number("−0,125", false), number("1,234", true)), (Ok(-0.125), Ok(1.234)));
    assert_eq!(number("1,234", false), Err(NumberError::Ambiguous));
    for text in ["", "-", "NaN", "inf", "1,2,3", "12 34", ",", "--1"] {
        assert_eq!(number(text, true), Err(NumberError::Unreadable), "{text}");
    }
    assert_eq!(["1,234", "1.234", "1234.0", "1 234"].map(whole), [Some(1234); 4]);
    assert_eq!(["1.5", "-1", "-"].map(whole), [None; 3]);
}

#[test]
fn the_order_of_day_and_month_is_learnt_and_never_guessed() {
    let mut dates = Dates::default();
    assert_eq!(dates.date("01/02/2024"), Err(DateError::Ambiguous));
    assert_eq!(dates.date("31/01/2024"), Dates::default().date("2024-01-31"));
    assert_eq!(dates.date("01/02/2024"), Dates::default().date("2024-02-01"));
    for text in ["01/31/2024", "2023-02-29", "2024-01-01 25:00", "2024-01-01 10:00 IST", "10:00"] {
        assert_eq!(dates.date(text), Err(DateError::Unreadable), "{text}");
    }
    for text in ["1700000000.25", "1700000000250", "1700000000250000", "1700000000250000000"] {
        assert_eq!(dates.moment(text, None), Ok(1_700_000_000_250_000_000));
    }
}

#[test]
fn a_table_has_its_rows_whatever_stands_between_them() {
    let rows = |text: &str| -> io::Result<Vec<(u64, String, f64)>> {
        let is_header = |header: &Header| header.column(&["km"]).is_some();
        let (mut table, mut rows) = (Table::find(Lines::new(text.as_bytes())?, is_header)?, vec![]);
        while let Some(row) = table.as_mut().unwrap().next_row()? {
            rows.push((row.line, row.get(0).to_owned(), row.number(1)?));
        }
        Ok(rows)
    };
    let saved = "sep=;\nSites, 2024\nSite; KM\n;\n\"a\nb\";1,5;\nSite; KM\n10\" c;2\n";
    assert_eq!(rows(saved).unwrap(), [(5, "a\nb".into(), 1.5), (8, "10\" c".into(), 2.0)]);
    for (text, words) in [
        ("site,km\na,1,5", "line 2: it has more fields"),
        ("site,km\n\"a,1\nb,2", "line 2: a quote is never closed"),
        ("site\tkm\na\t1,500", "line 2: its `km`, `1,500`, may have a decimal comma"),
        ("site,km\na", "line 2: its `km` is missing"),
    ] {
        let error = rows(text).unwrap_err().to_string();
        assert!(error.starts_with(words), "{error}");
    }
}
