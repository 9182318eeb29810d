mod columns;
mod json;
mod patterns;
mod products;
mod round_trip;

use std::io;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use stalebed_text::{DayOrder, Lines};

use super::*;

/// 2024-03-05 10:00:00 UTC.
const START: i64 = 1_709_632_800;
const GOOD: &str = "c - - [05/Mar/2024:10:00:00 +0000] \"GET /a?b HTTP/1.1\" 200 7\n";

/// Each request as `seconds client method target status size`, and the file's tally.
fn read_with(log: &str, syntax: Syntax) -> io::Result<(Vec<String>, Tally)> {
    read_by(log, Reader::new(syntax))
}

fn read_by(log: &str, mut reader: Reader) -> io::Result<(Vec<String>, Tally)> {
    let mut requests = Vec::new();
    reader.read("log", Lines::new(log.as_bytes())?, |_, entry| {
        let at = entry.at.map(|at| at / 1_000_000_000 % START);
        let numbers = [at, entry.status.map(i64::from), entry.size.map(|size| size as i64)];
        let [at, status, size] = numbers.map(|n| n.map_or("-".into(), |n| n.to_string()));
        let (method, target) =
            (entry.method.to_uppercase(), entry.target(&mut String::new()).to_owned());
        requests.push(format!("{at} {} {method} {target} {status} {size}", entry.client));
        Ok(())
    })?;
    Ok((requests, reader.finish()?.0.remove(0)))
}

fn read(log: &str) -> Vec<String> {
    let (requests, tally) = read_with(log, Syntax::default()).unwrap_or_else(|e| panic!("{e}"));
    assert_eq!(tally.skipped, [], "{log:.500}");
    requests
}

fn columns(names: &[(Column, &str)]) -> Syntax {
    let columns = names.iter().map(|&(column, name)| (column, name.to_owned())).collect();
    Syntax { columns, ..Syntax::default() }
}

#[test]
fn the_client_is_found_whatever_else_stands_before_the_time() {
    for (before, client) in [
        ("10.0.0.1 - \"\"", "10.0.0.1"),
        ("a.example ident user", "a.example"),
        ("a.example - Jo Ann Doe", "a.example"),
        ("fe80::1%eth0 - -", "fe80::1%eth0"),
        ("[::1]:5000 - -", "::1"),
        ("www.example:443 a.example - -", "a.example"),
        ("192.0.2.9:80 10.0.0.1 - user", "10.0.0.1"),
        ("10.0.0.1 www.example -", "10.0.0.1"),
        ("10.0.0.1, 10.0.0.2 - -", "10.0.0.1"),
        ("10.0.0.1 - [10.0.0.1] - -", "10.0.0.1"),
        ("Mar  5 10:00:00 web1 nginx[12]: 10.0.0.1 - -", "10.0.0.1"),
        ("\0\0c - -", "c"),
        ("access.log.1:10.0.0.1 - -", "10.0.0.1"),
    ] {
        let log = GOOD.replacen("c - -", before, 1);
        assert_eq!(read(&log), [format!("0 {client} GET /a?b 200 7")]);
    }
}

#[test]
fn the_request_is_found_whatever_is_in_it_or_after_it() {
    for (exchange, expected) in [
        (r#""GET /a HTTP/1.1" 200 7 "-" "Tab 10\" X" 0.003"#, "GET /a 200 7"),
        (r#""GET /a HTTP/1.1" 200 7 "-" "a "b" 404 9 c"#, "GET /a 200 7"),
        (r#""GET /a b HTTP/1.0" 304 -"#, "GET /a b 304 -"),
        (r#""GET /a" 404"#, "GET /a 404 -"),
        (r#""GET /a" b HTTP/1.0" 000 0"#, "GET /a\" b 0 0"),
        (r#""GET /\" 200 x HTTP/2" 400 1"#, "GET /\\\" 200 x 400 1"),
        (r#""OPTIONS * HTTP/1.0" 200 7"#, "OPTIONS * 200 7"),
        (r#""CONNECT h:443 HTTP/1.1" "405" "7""#, "CONNECT h:443 405 7"),
        (r#"404 "GET /a HTTP/1.1" 512 "-" "a""#, "GET /a 404 512"),
        (r#"443 "GET /a HTTP/1.1" 200 512"#, "GET /a 200 512"),
        (r#"h.example "h" "GET /a HTTP/1.1" HIT 200 7"#, "GET /a 200 7"),
    ] {
        let log = format!("c - - [05/Mar/2024:11:00:00 +0100] {exchange}\n");
        assert_eq!(read(&log), [format!("0 c {expected}")]);
    }
}

#[test]
fn each_products_log_gives_the_same_request() {
    for log in [
        "1709632800.123     12 c TCP_HIT/200 7 GET /a?b - HIER_NONE/- text/html",
        "#Date: 2024-03-05 00:00:00\n#Fields: time c-ip cs-method cs-uri sc-status sc-bytes\n\
         10:00:00 c GET /a?b 200 7",
        "#Fields: date time sc-bytes c-ip cs-method cs-uri-stem sc-status cs(UA) cs-uri-query\n\
         2024-03-05\t10:00:00\t7\tc\tGET\t/a\t200\tx y\tb\tmore",
        r#"{"ts":1709632800.5,"request":{"remote_ip":"c","method":"GET","host":"h","uri":"/a?b",
            "headers":{"Date":["x"],"Host":["y"]}},"bytes_read":0,"size":7,"status":200}"#,
        r#"{"ClientIP":"c","ClientRequestMethod":"GET","ClientRequestURI":"/a?b",
            "EdgeResponseBytes":7,"EdgeResponseStatus":200,"EdgeStartTimestamp":1709632800000000000}"#,
        r#"{"time_local":"05/Mar/2024:10:00:00 +0000","remote_addr":"c","status":"200",
            "request":"GET /a?b HTTP/1.1","body_bytes_sent":"7","http_user_agent":"\x22"},"#,
        r#"{"@timestamp":"2024-03-05T10:00:00Z","source":{"ip":"c"},"url":{"path":"/a","query":"b"},
            "http":{"request":{"method":"get"},"response":{"status_code":200,"body":{"bytes":7}}}}"#,
        r#"{"log":"c - - [05/Mar/2024:10:00:00 +0000] \"GET /a?b HTTP/1.1\" 200 7\n"}"#,
        "Requests by time and URL\n\nURL;Date;Time;Host;Method;Status;Bytes\n;;\n\
         \"/a?b\";5.3.2024;10:00;c;get;200,0;7",
        "timestamp_ms ip method path status size\n1709632800000 c GET /a?b 200 7",
    ] {
        let log = if log.starts_with('{') { log.replace('\n', "") } else { log.to_owned() };
        assert_eq!(read(&log), ["0 c GET /a?b 200 7"], "{log}");
    }
}

#[test]
fn traces_of_keys_are_read_in_any_order_of_columns_or_without_a_header() {
    assert_eq!(read("3,k,1,8,9,4,set,60\n"), ["3 4 SET k,1 - 9"]);
    assert_eq!(read("key,op,size,op_count,key_size\nk,GET,9,2,8\n"), ["-  GET k - 9"]);
    let mapped = [(Column::Time, "1"), (Column::Target, "2"), (Column::Size, "3")];
    for log in ["3 k 9\n", "when\twhat\thow much\n3\tk\t9\n"] {
        assert_eq!(read_with(log, columns(&mapped)).unwrap().0, ["3   k - 9"]);
    }
    let named = [(Column::Time, "Zeit"), (Column::Target, "was.id")];
    for log in ["was id,zeit,url\nk,3,x\n", r#"{"zeit":3,"was":{"id":"k"},"url":"x"}"#] {
        assert_eq!(read_with(log, columns(&named)).unwrap().0, ["3   k - -"]);
    }
}

#[test]
fn columns_may_change_in_the_middle_of_a_file() {
    for log in [
        "#Fields: time cs-uri\n1 /a\n#Fields: cs-uri time\n/b 2\n",
        "time,url\n1,/a\ntime,url\nurl,time\n/b,2\n",
    ] {
        assert_eq!(read(log), ["1   /a - -", "2   /b - -"]);
    }
}

#[test]
fn days_without_months_run_on_past_a_months_end() {
    let times = ["30:23:59:58", "01:00:00:01", "30:23:59:59", "01:00:00:02"];
    let log = times.map(|time| format!("c [{time}] \"GET /\" 200\n")).concat();
    let seconds = read(&log).into_iter().map(|line| line[..7].parse::<i64>().unwrap());
    assert_eq!(Vec::from_iter(seconds.map(|second| second - 31 * 86_400)), [-2, 1, -1, 2]);
}

#[test]
fn skipped_lines_are_counted_by_reason_with_the_first_of_each() {
    let silent = GOOD.replace("GET /a?b HTTP/1.1\" 200", "-\" 408");
    let binary = GOOD.replace("GET /a?b HTTP/1.1", r"\x16\x03 \x01");
    let log =
        [GOOD, "\n", &silent, "noise\n", &binary, &GOOD.replace("Mar", "Mrz"), GOOD, &GOOD[..44]];
    let squid = "1.0 1 c TCP_MISS/000 0 GET http://h/a b - DIRECT/h -\n\
                 2.0 0 c NONE/400 9 NONE error:invalid-request - NONE/- text/html\n\
                 3.0 1 c TCP_MISS/200 0 GET http://h/cu";
    let found = |log: &str| {
        let (requests, tally) = read_with(log, Syntax::default()).unwrap();
        (requests, Vec::from_iter(tally.skipped.iter().map(|s| (s.reason, s.count, s.first_line))))
    };
    let (none, cut) = ("no method and target", "its end cut off");
    assert_eq!(
        found(&log.concat()).1,
        [(none, 2, 3), ("another format", 1, 4), ("no readable time", 1, 6), (cut, 1, 8)]
    );
    assert_eq!(
        found(squid),
        (vec!["1 c GET http://h/a b 0 0".into()], vec![(none, 1, 2), (cut, 1, 3)])
    );
    assert_eq!(found("time,url,size\n1,/a,2\n2,/b").1, [(cut, 1, 3)]);
    assert_eq!(
        found("{\"t\":1,\"url\":\"/\"}\n{\"msg\":1}\n{\"t\":2,\"u").1,
        [(none, 1, 2), (cut, 1, 3)]
    );
}

#[test]
fn a_file_that_cannot_be_trusted_is_refused_with_the_cause() {
    let (none, wrong) = (Syntax::default, || columns(&[(Column::Client, "who")]));
    for (log, syntax, words) in [
        ("", none(), "log: it has no requests"),
        ("dear diary\n", none(), "not an access log; line 1 is `dear diary`"),
        (&format!("{GOOD}a\nb\n"), none(), "mostly unreadable: 2 of 3 lines"),
        ("{\"when\":1709632800,\"what\":\"/a\"}\n", none(), "--column"),
        ("date,url\n01/02/2024,/\n", none(), "line 2: `01/02/2024` may have the day or"),
        ("time;url\n45356,41667;/\n", none(), "like 45356.41667, may be seconds or"),
        (&"#\n".repeat(200_001), none(), "mostly comments"),
        ("time,url\n1,/\n", wrong(), "no header has a target and the columns `who`"),
        ("{\"t\":1,\"url\":\"/\"}\n", wrong(), "no `who`"),
        (GOOD, wrong(), "no columns to name"),
    ] {
        let error = read_with(log, syntax).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
    let declared = Syntax { dates: Some(DayOrder::MonthFirst), ..none() };
    assert_eq!(read_with("date,url\n3/5/2024 10:00,/\n", declared).unwrap().0, ["0   / - -"]);
    let days = Syntax { time_unit: Some(TimeUnit::D), ..none() };
    assert_eq!(read_with("time;url\n45356,41666667;/\n", days).unwrap().0, ["0   / - -"]);
    assert_eq!(read("date,url\n5/3/2024 10:00,/\n13/3/2024,/\n")[0], "0   / - -");
}

#[test]
fn only_a_file_that_resembles_a_log_gets_advice_about_logs() {
    let error = |text: &str| read_with(text, Syntax::default()).unwrap_err().to_string();
    for text in [
        "Dear diary,\nit rained at 10:00:00.\nThen it stopped.\nThe end.\n",
        "{\"name\": \"site\", \"version\": 3}\n",
        "{\n  \"nodes\": [{\"id\": 1}, {\"id\": 2}],\n  \"home\": \"https://a.example/\"\n}\n",
        "[1, 2, 3]\n",
        "<html>\n<a href=\"/a\">a</a>\n</html>\n",
        "name,age\nAda,36\nAlan,41\nGrace,85\n",
        "duration: 1h\nagents:\n  origin: {role: server}\n",
        "[server]\npath=/srv\nport=80\n",
        "\u{1}\0\0\u{2}binary\n",
    ] {
        let error = error(text);
        assert!(!error.contains("--") && error.contains("it is not "), "{text}: {error}");
    }
    for text in [
        "wann;was\n1;/a\n2;/b\n",
        "1,k,x\n2,j,y\n3,k,z\n",
        "2024-03-05 10:00:00 ~ c ~ /a\n",
        "[\n  {\n    \"wann\": \"2024-03-05T10:00:00Z\",\n    \"was\": \"/a\"\n  }\n]\n",
    ] {
        let error = error(text);
        assert!(error.contains("--column") && error.contains("--log-format"), "{text}: {error}");
    }
}

type Request = (i64, String, &'static str, String, u16, u64);

fn requests() -> impl Strategy<Value = Vec<Request>> {
    let method = prop::sample::select(&["GET", "HEAD", "PUT"][..]);
    let target = "/[a-zé,;%\\[\\]{}'=]{0,9}( [a-z]{1,3})?(\\?[a-z]{1,3})?";
    let request = (0..999_999i64, "[a-z]{1,5}\\.ex", method, target, 100..600u16, 0..1u64 << 40);
    prop::collection::vec(request, 1..12)
}

/// The same requests in each format.
fn logs(requests: &[Request]) -> [String; 5] {
    let mut logs = [""; 5].map(String::from);
    logs[2] += "#Fields: date time c-ip cs-method cs-uri-stem cs-uri-query sc-status sc-bytes\n";
    logs[4] += "Size,Status,URL,Method,Client,Timestamp\n";
    for (at, client, method, target, status, size) in requests {
        let stamp = jiff::Timestamp::from_second(START + at).unwrap();
        let [common, w3c] = ["%d/%b/%Y:%T +0000", "%F\t%T"].map(|form| stamp.strftime(form));
        let ((path, query), ts) = (target.split_once('?').unwrap_or((target, "-")), START + at);
        let json = serde_json::json!({
            "ts": ts, "client": client, "method": method, "uri": target, "status": status, "size": size
        });
        logs[0] +=
            &format!("{client} - - [{common}] \"{method} {target} HTTP/1.1\" {status} {size}\n");
        logs[1] +=
            &format!("{ts}.000 5 {client} TCP_MISS/{status} {size} {method} {target} - NONE/- -\n");
        logs[2] += &format!("{w3c}\t{client}\t{method}\t{path}\t{query}\t{status}\t{size}\n");
        logs[3] += &format!("{json}\n");
        logs[4] += &format!("{size},{status},\"{target}\",{method},{client},{stamp}\n");
    }
    logs
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_requests_are_read_back_from_every_format(requests in requests()) {
        let expected = requests.iter().map(|(a, b, c, d, e, f)| format!("{a} {b} {c} {d} {e} {f}"));
        for log in logs(&requests) {
            prop_assert_eq!(read(&log), Vec::from_iter(expected.clone()), "{}", log);
        }
    }

    #[test]
    fn a_log_that_is_cut_anywhere_has_no_request_that_the_whole_lacks(
        requests in requests(),
        cut in any::<prop::sample::Index>(),
    ) {
        let identity = |request: &String| request.rsplitn(3, ' ').last().map(String::from);
        // Squid's URL is not quoted, so a space in it may be taken for its end.
        for log in logs(&requests).iter().filter(|log| !log.contains("TCP_")) {
            let part = &log[..log.floor_char_boundary(cut.index(log.len()))];
            let found = read_with(part, Syntax::default()).map_or(Vec::new(), |read| read.0);
            // The table's last column is its time, and the beginning of a time can be one too.
            let sure = found.len().saturating_sub(usize::from(log.starts_with("Size")));
            let whole = read(log);
            prop_assert!(found[..sure].iter().map(identity).eq(whole[..sure].iter().map(identity)), "{}", part);
        }
    }
}

#[test]
fn an_empty_field_does_not_hide_the_client() {
    for user in ["", "-"] {
        let line = format!(
            r#"{{"ts":1709632801.5,"request":{{"client_ip":"10.0.0.1","method":"GET","uri":"/a"}},"user_id":"{user}","size":9,"status":200}}"#
        );
        assert_eq!(read(&(line + "\n")), ["1 10.0.0.1 GET /a 200 9"]);
    }
}

#[test]
fn requests_may_begin_long_after_the_start_of_a_log() {
    let log = "c - - [05/Mar/2024:10:00:00 +0000] \"-\" 408 0\n".repeat(5000) + GOOD;
    let docker = |line: &str| format!("{}\n", serde_json::json!({"log": line}));
    for log in [log, docker("starting up\n").repeat(5000) + &docker(GOOD)] {
        assert_eq!(read_with(&log, Syntax::default()).unwrap().0, ["0 c GET /a?b 200 7"]);
    }
}
