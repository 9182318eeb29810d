//! Random traffic, in every layout and under random wrappers, is read back as it was written.

use std::io::{self, Cursor, Write};

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};
use stalebed_text::Input;

use super::products::{PRODUCTS, Product, Request};
use super::{START, read_with};
use crate::layouts::LAYOUTS;
use crate::{Column, Entry, Reader, Syntax, Tally};

const TIME: &str = "2024-03-05T09:00:00.123456789Z";

/// Takes the lines of a file, and gives the lines of the file with a wrapper around them.
type Wrap = fn(&[String]) -> Vec<String>;
/// Takes a file, and gives the file compressed or in an archive.
type Pack = fn(&[u8]) -> io::Result<Vec<u8>>;

const WRAPPERS: [Wrap; 12] = [
    |lines| prefixed(lines, "Mar  5 09:00:00 web1 server[12]: "),
    |lines| prefixed(lines, &format!("{TIME} web1 server: ")),
    |lines| prefixed(lines, &format!("99 <134>1 {TIME} web1 server 12 - [a@1 b=\"c\\]\"] ")),
    |lines| prefixed(lines, &format!("<134>1 {TIME} web1 server - - - ")),
    |lines| prefixed(lines, "web-1  | "),
    |lines| prefixed(lines, &format!("{TIME} stdout F ")),
    |lines| {
        in_halves(lines, |a, b| [format!("{TIME} stdout P {a}"), format!("{TIME} stdout F {b}")])
    },
    |lines| lines.iter().map(|line| docker(&format!("{line}\n"))).collect(),
    |lines| in_halves(lines, |a, b| [docker(a), docker(&format!("{b}\n"))]),
    |lines| {
        let shipped = |line| json!({"log": {"file": {"path": "/var/log/a"}}, "message": line});
        lines.iter().map(|line| shipped(line).to_string()).collect()
    },
    |lines| {
        let events =
            lines.iter().map(|line| json!({"timestamp": 1709629200000u64, "message": line}));
        indented(&json!({"message": "2 groups", "events": Value::from_iter(events)}))
    },
    |lines| {
        let rows = lines.iter().map(|line| format!("{TIME},\"{}\"", line.replace('"', "\"\"")));
        ["@timestamp,@message".to_owned()].into_iter().chain(rows).collect()
    },
];

/// Each takes the records of a log in JSON, and gives the lines of a file that holds them.
const ARRANGEMENTS: [fn(Value) -> Vec<String>; 6] = [
    |records| vec![records.to_string()],
    |records| indented(&records),
    |records| vec![json!({"path": "/export", "records": records}).to_string()],
    |records| indented(&json!([{"hits": {"total": 2, "hits": [records]}}])),
    |records| records.as_array().unwrap().iter().flat_map(indented).collect(),
    |records| vec![records.as_array().unwrap().iter().map(Value::to_string).collect()],
];

const PACKINGS: [Pack; 5] = [
    |bytes| {
        let mut packed = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        packed.write_all(bytes).and_then(|()| packed.finish())
    },
    |bytes| {
        let mut packed = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
        packed.write_all(bytes).and_then(|()| packed.finish())
    },
    |bytes| {
        let options = lzma_rust2::XzOptions::with_preset(0);
        let mut packed = lzma_rust2::XzWriter::new(Vec::new(), options)?;
        packed.write_all(bytes).and_then(|()| packed.finish())
    },
    |bytes| {
        let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
        for (name, bytes) in [("a/.hidden", &b"1 2 3"[..]), ("a/log", bytes), ("README", b"Logs.")]
        {
            archive.start_file(name, zip::write::SimpleFileOptions::default())?;
            archive.write_all(bytes)?;
        }
        Ok(archive.finish()?.into_inner())
    },
    |bytes| {
        let (mut archive, mut header) = (tar::Builder::new(Vec::new()), tar::Header::new_gnu());
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, "./a/log", bytes)?;
        archive.into_inner()
    },
];

fn prefixed(lines: &[String], prefix: &str) -> Vec<String> {
    lines.iter().map(|line| format!("{prefix}{line}")).collect()
}

fn in_halves(lines: &[String], wrap: fn(&str, &str) -> [String; 2]) -> Vec<String> {
    // The first half ends in no space, since a table around it would trim its cells.
    let halves = lines.iter().map(|line| line.split_at(line[..line.len() / 2].trim_end().len()));
    halves.flat_map(|(a, b)| wrap(a, b)).collect()
}

fn docker(text: &str) -> String {
    json!({"log": text, "stream": "stdout", "time": TIME}).to_string()
}

fn indented(value: &Value) -> Vec<String> {
    format!("{value:#}").lines().map(String::from).collect()
}

fn traffic() -> impl Strategy<Value = Vec<Request>> {
    let client = prop_oneof!["10\\.0\\.[1-9]\\.[1-9][0-9]", "2001:db8::[1-9a-f]{1,4}"];
    let (method, host) = (select(&["GET", "HEAD", "PUT"]), select(&["a.example", "b.example"]));
    let target = ("/([a-z._-]{1,6}/?){0,2}", prop::option::of("[a-z]{1,3}=[0-9]"));
    let answer = (select(&[200, 206, 403, 404, 503]), 0..1u64 << 32);
    let request = (0..999_999i64, client, method, host, target, answer).prop_map(
        |(at, client, method, host, (path, query), (status, size))| Request {
            at,
            client,
            method,
            host,
            path,
            query,
            status,
            size,
        },
    );
    prop::collection::vec(request, 1..6)
}

/// The time, client, host, method, target, status and size, which are empty where a log has none.
type Row = [String; 7];

fn expected(product: &Product, request: &Request) -> Row {
    let target = if product.is_trace() { request.id().to_string() } else { request.target() };
    let columns = [
        (Column::Time, request.at.to_string()),
        (Column::Client, request.client.clone()),
        (Column::Host, request.host.to_owned()),
        (Column::Method, request.method.to_owned()),
        (Column::Target, target),
        (Column::Status, request.status.to_string()),
        (Column::Size, request.size.to_string()),
    ];
    columns
        .map(|(column, value)| if product.lacks.contains(&column) { String::new() } else { value })
}

fn found(entry: &Entry<'_>) -> Row {
    let target = entry.target(&mut String::new()).to_owned();
    let url = target.split_once("://").map(|(_, url)| url.split_at(url.find('/').unwrap()));
    let (host, target) = url.unwrap_or((entry.host, &target));
    let number = |number: Option<i64>| number.map(|it| it.to_string()).unwrap_or_default();
    [
        number(entry.at.map(|at| at / 1_000_000_000 - START)),
        entry.client.into(),
        host.split(':').next().unwrap().into(),
        entry.method.into(),
        target.into(),
        number(entry.status.map(i64::from)),
        number(entry.size.map(|size| size as i64)),
    ]
}

fn read_back(file: &[u8]) -> io::Result<(Vec<Row>, Tally)> {
    let (mut reader, mut rows) = (Reader::new(Syntax::default()), Vec::new());
    reader.read_input("log", Input::new(file)?, |_, entry| {
        rows.push(found(&entry));
        Ok(())
    })?;
    Ok((rows, reader.finish()?.0.remove(0)))
}

/// Which of the arrangements, wrappers and packings a file has. The first of each is the innermost.
type Wrapping = (Option<usize>, Vec<usize>, Vec<usize>);

fn wrapping() -> impl Strategy<Value = Wrapping> {
    let some_of = |count: usize| prop::collection::vec(0..count, 0..=3);
    (prop::option::of(0..ARRANGEMENTS.len()), some_of(WRAPPERS.len()), some_of(PACKINGS.len()))
}

fn packed(file: Vec<u8>, packings: &[usize]) -> Vec<u8> {
    packings.iter().fold(file, |file, &packing| PACKINGS[packing](&file).unwrap())
}

fn check(
    product: &Product,
    requests: &[Request],
    wrapping: &Wrapping,
) -> Result<(), TestCaseError> {
    let (arrangement, wrappers, packings) = wrapping;
    let lines = match (product.records(requests), arrangement) {
        (Some(records), _) if product.layout == Some("har") => {
            indented(&json!({"log": {"pages": [{"id": "p"}], "entries": records}}))
        }
        (Some(records), &Some(arrangement)) => ARRANGEMENTS[arrangement](records),
        _ => product.lines(requests),
    };
    let lines = wrappers.iter().fold(lines, |lines, &wrapper| WRAPPERS[wrapper](&lines));
    let text = lines.join("\n") + "\n";
    let (rows, tally) = read_back(&packed(text.clone().into(), packings))
        .map_err(|error| TestCaseError::fail(format!("{error}\n{text}")))?;
    let all = Vec::from_iter(requests.iter().map(|request| expected(product, request)));
    prop_assert_eq!(rows, all, "{}\n{}", tally.kind(), text);
    prop_assert_eq!(&tally.skipped, &[], "{}", text);
    prop_assert_eq!(
        (tally.layout, tally.size_kind()),
        (product.layout, Some(product.size)),
        "{}",
        text
    );
    for column in [Column::Client, Column::Host, Column::Method, Column::Status] {
        prop_assert_eq!(tally.has(column), !product.lacks.contains(&column), "{}", text);
    }
    Ok(())
}

fn config() -> ProptestConfig {
    let cases = std::env::var("PROPTEST_CASES").map_or(16, |cases| cases.parse().unwrap());
    let rng_seed = RngSeed::Fixed(1);
    ProptestConfig {
        rng_seed,
        cases,
        max_shrink_iters: 0,
        failure_persistence: None,
        ..Default::default()
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn traffic_is_read_back_from_every_layout_under_any_wrappers(
        requests in traffic(),
        wrappings in prop::collection::vec(wrapping(), PRODUCTS.len()),
    ) {
        for (product, wrapping) in PRODUCTS.iter().zip(&wrappings) {
            check(product, &requests, &Wrapping::default())?;
            check(product, &requests, wrapping)?;
        }
    }

    #[test]
    fn traffic_is_read_back_from_a_binary_trace(mut requests in traffic(), wrapping in wrapping()) {
        requests.sort_by_key(|request| request.at);
        let mut file = Vec::new();
        for (index, request) in requests.iter().enumerate() {
            let later = (index + 1..requests.len()).find(|&at| requests[at].id() == request.id());
            file.extend(((START + request.at) as u32).to_le_bytes());
            file.extend(request.id().to_le_bytes());
            file.extend((request.size as u32).to_le_bytes());
            file.extend(later.map_or(-1, |later| later as i64).to_le_bytes());
        }
        let trace = PRODUCTS.iter().find(|product| product.is_trace()).unwrap();
        let all = Vec::from_iter(requests.iter().map(|request| expected(trace, request)));
        prop_assert_eq!(read_back(&packed(file, &wrapping.2)).unwrap().0, all);
    }
}

#[test]
fn every_layout_is_read_back_or_refused_by_its_name() {
    let connections = [
        (
            "aws-nlb",
            "tls 2.0 2024-03-05T10:00:00 net/a/1 2f 10.0.0.1:5000 10.9.9.9:443 5 2 98 246 -\n",
        ),
        (
            "haproxy-tcp",
            "10.0.0.1:5000 [05/Mar/2024:10:00:00.000] db db/s1 0/0/5 212 -- 0/0/0/0/3 0/0\n",
        ),
    ];
    for layout in &LAYOUTS {
        match connections.iter().find(|(name, _)| *name == layout.name) {
            Some((_, log)) => {
                let error = read_with(log, Syntax::default()).unwrap_err().to_string();
                assert!(error.contains(layout.title) && error.contains("no requests"), "{error}");
            }
            None => assert!(PRODUCTS.iter().any(|it| it.layout == Some(layout.name)), "{layout:?}"),
        }
    }
}
