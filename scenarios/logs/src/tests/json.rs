//! JSON that is large, cut off or damaged, and lines that containers have wrapped.

use super::{GOOD, Syntax, read, read_with};

fn record(number: usize) -> String {
    format!(
        "{{\"t\": {number}, \"url\": \"/{number}\", \"tags\": [{{\"a\": \"]}}\\\"\"}}], \"status\": 200}}"
    )
}

fn records(count: usize, between: &str) -> String {
    Vec::from_iter((0..count).map(record)).join(between)
}

fn skipped(log: &str) -> (usize, Vec<(&'static str, u64, u64)>) {
    let (requests, tally) = read_with(log, Syntax::default()).unwrap();
    (requests.len(), tally.skipped.iter().map(|it| (it.reason, it.count, it.first_line)).collect())
}

#[test]
fn a_document_of_any_size_gives_all_its_records_in_order() {
    // The padding makes the document larger than the part of it that is held at once.
    let padding = format!(",{}", " ".repeat(3000));
    let expected = Vec::from_iter((0..3000).map(|number| format!("{number}   /{number} 200 -")));
    for between in [padding.clone(), padding + "\n"] {
        let records = records(3000, &between);
        for log in [
            format!("[{records}]"),
            format!("[{{\"a\": {{\"b\\\"\": [{records}], \"url\": \"/next\"}}}}]\n"),
        ] {
            assert!(read(&log) == expected, "{:.60}", log);
        }
    }
    let batches = format!("{}\n{{\"records\": [{}]}}\n", record(0), records(30_000, ","));
    assert_eq!(read(&batches).len(), 30_001);
}

#[test]
fn a_large_body_does_not_hide_the_record_that_it_is_in() {
    let body = "é\\\"".repeat(2 << 20);
    let entry = format!(
        r#"{{"request": {{"method": "GET", "url": "/a"}}, "response": {{"status": 200, "content":
           {{"text": "{body}", "size": 7}}}}, "startedDateTime": "2024-03-05T10:00:00Z", "time": 3}}"#
    );
    let log = format!("{{\"log\": {{\"entries\": [{entry}, {entry}]}}}}");
    assert_eq!(read(&log), ["0  GET /a 200 7"; 2]);
}

#[test]
fn records_without_a_request_are_counted_with_their_lines() {
    let log = format!(
        "{{\"records\": [\n{},\n{{\"a\": 1}},\n{{\n\"b\": 2}},\n{}]}}\n",
        record(0),
        record(1)
    );
    assert_eq!(skipped(&log), (2, vec![("no method and target", 2, 3)]));
    let cut = format!("{{\"records\": [\n{}", records(3, ",\n"));
    assert_eq!(skipped(&cut[..cut.len() - 5]), (2, vec![("its end cut off", 1, 3)]));
    for first in ["[", "{\"t\": 0, \"u"] {
        let lines = format!("{first}\n{},\n{{\"t\":\n{}\n]\n", record(0), records(3, ",\n"));
        assert_eq!(skipped(&lines).0, 4, "{first}");
    }
}

#[test]
fn a_damaged_or_excessive_document_is_refused_at_its_line() {
    let start = format!("{{\"records\": [\n{},\n", records(2, ",\n"));
    for (log, words) in [
        (format!("{start}{{\"t\" 2}}]}}\n"), "line 4: its JSON is damaged: expected `:`"),
        (format!("{start}{{\"t\n"), "line 4: its JSON is damaged: a string is not closed"),
        (format!("{start}{}", "[".repeat(200)), "line 4: its JSON is nested more than 128 deep"),
        ("[".repeat(100_000), "line 1: its JSON is nested more than 128 deep"),
        (format!("{start}{{{}", "\"a\": 1,".repeat(1 << 20)), "longer than the limit of 4 MiB"),
        (format!("{}\n{{\"url\": \"{}\"}}\n", record(0), "a".repeat(2 << 20)), "line 2 is longer"),
    ] {
        let error = read_with(&log, Syntax::default()).unwrap_err().to_string();
        assert!(error.contains(words), "{words}: {error}");
    }
}

#[test]
fn a_container_may_have_other_output_and_long_lines_among_its_requests() {
    let line = |stream: &str, text: &str| format!("2024-03-05T10:00:00Z {stream} {text}\n");
    let (start, end) = GOOD.trim_end().split_at(20);
    let noise = line("stderr F", "starting up").repeat(3);
    let log = [line("stdout P", start), noise, line("stdout F", end), line("stdout P", start)];
    let counts = vec![("no method and target", 3, 2), ("its end cut off", 1, 6)];
    assert_eq!(skipped(&log.concat()), (1, counts));
    let endless = log.concat() + &line("stdout P", &"a".repeat(16_384)).repeat(70);
    let error = read_with(&endless, Syntax::default()).unwrap_err().to_string();
    assert!(error.contains("longer than the limit of 1 MiB"), "{error}");
}

#[test]
fn a_line_without_a_time_takes_its_wrappers_also_over_new_year() {
    let line = |time: &str| format!("{time} web1 app[1]: method=GET path=/a status=200\n");
    let log = ["Dec 31 23:59:59", "Jan  1 00:00:02"].map(line).concat();
    let second = |request: &String| request.split(' ').next().unwrap().parse::<i64>().unwrap();
    let seconds = Vec::from_iter(read(&log).iter().map(second));
    assert_eq!(seconds[1] - seconds[0], 3);
    assert_eq!(read("2024-03-05T10:00:04Z method=GET path=/a status=200\n"), ["4  GET /a 200 -"]);
}

#[test]
fn several_requests_in_one_object_are_refused_and_not_read_as_one() {
    let keyed = Vec::from_iter((0..3).map(|number| format!("\"r{number}\": {}", record(number))));
    let by_column = r#""ts": [1709632801, 1709632802, 1709632803], "url": ["/a", "/b", "/c"]"#;
    for members in [&keyed.join(","), by_column] {
        let error = read_with(&format!("{{{members}}}\n"), Syntax::default()).unwrap_err();
        assert!(error.to_string().contains("several requests in one object"), "{error}");
    }
}
