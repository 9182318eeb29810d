//! Which field gives which column, and how that is reported.

use super::{Column, GOOD, Reading, SizeKind, Syntax, Tally, columns, read, read_with};

fn tally(log: &str) -> Tally {
    read_with(log, Syntax::default()).unwrap().1
}

#[test]
fn with_columns_by_position_no_row_is_taken_for_a_header() {
    let positions = || columns(&[(Column::Time, "1"), (Column::Target, "2")]);
    for first in ["1,/page,user,status", "1,key,client,url", "1 /path user", "1\t/url\t/status"] {
        let second = first.replacen('1', "2", 1);
        let (requests, tally) = read_with(&format!("{first}\n{second}\n"), positions()).unwrap();
        assert_eq!((requests.len(), tally.skipped.len()), (2, 0), "{first}");
    }
    let (requests, tally) = read_with("soon,/a\n2,/b\n3,/c\n", positions()).unwrap();
    assert_eq!((requests.len(), tally.skipped[0].first_line), (2, 1));
    let keyed = columns(&[(Column::Target, "1"), (Column::Method, "2")]);
    assert_eq!(read_with("key,GET,user\npage,SET,client\n", keyed).unwrap().0.len(), 2);
    let untimed = columns(&[(Column::Target, "1"), (Column::Size, "2")]);
    assert_eq!(read_with("what,how much\nk,9\n", untimed).unwrap().0, ["-   k - 9"]);
}

#[test]
fn host_is_the_site_or_the_client_by_what_the_log_shows() {
    let many = Vec::from_iter((0..20).map(|number| format!("pc{number}.example")));
    let many = Vec::from_iter(many.iter().map(String::as_str));
    for (hosts, other, column) in [
        (&["a.example", "b.example"][..], "note", Column::Host),
        (&["10.0.0.1", "pc.example"], "note", Column::Client),
        (&["10.0.0.1", "10.0.0.2"], "user", Column::Client),
        (&["10.0.0.1", "10.0.0.2"], "client_ip", Column::Host),
        (&["a.example", "b.example"], "logname", Column::Client),
        (&many, "note", Column::Client),
    ] {
        let rows = hosts.iter().map(|host| format!("{host},/a,x\n"));
        let objects = hosts
            .iter()
            .map(|host| format!("{{\"host\":\"{host}\",\"url\":\"/a\",\"{other}\":\"x\"}}\n"));
        for log in [format!("host,url,{other}\n{}", String::from_iter(rows)), objects.collect()] {
            let source = &tally(&log).columns[&column];
            assert_eq!(source.fields, ["host"], "{log}");
            let is_guessed = ["note", "user"].contains(&other);
            assert_eq!(source.note.as_ref().is_some_and(|it| it.contains("--column")), is_guessed);
        }
    }
}

#[test]
fn a_size_is_the_bodys_only_by_its_name_its_layout_or_an_empty_304() {
    for (name, unchanged, kind) in [
        ("body_bytes_sent", "", SizeKind::Body),
        ("object_size", "/a,304,7\n", SizeKind::Body),
        ("size", "", SizeKind::Presumed),
        ("size", "/a,304,180\n", SizeKind::Doubted),
        ("bytes", "", SizeKind::Unknown),
        ("bytes", "/a,304,0\n", SizeKind::Presumed),
        ("responseSize", "/a,304,180\n", SizeKind::Unknown),
        ("request.size", "", SizeKind::Unknown),
        ("bytes_sent", "/a,304,0\n", SizeKind::WithHeaders),
    ] {
        let log = format!("url,status,{name}\n/a,200,7\n{unchanged}");
        assert_eq!(tally(&log).size_kind(), Some(kind), "{log}");
    }
}

#[test]
fn a_request_that_a_known_layout_logs_without_a_status_is_not_a_success() {
    let google = |status: &str| {
        format!("{{\"httpRequest\":{{\"requestMethod\":\"PUT\",\"requestUrl\":\"/a\"{status}}}}}\n")
    };
    assert_eq!(
        read(&(google("") + &google(",\"status\":204"))),
        ["-  PUT /a 0 -", "-  PUT /a 204 -"]
    );
    let firewall = r#"{"requestUri":"/a","clientIP":"c","action":"Block"}"#;
    let access =
        r#"{"requestUri":"/a","httpMethod":"GET","httpStatusCode":"200","responseBytes":"7"}"#;
    let mixed = tally(&format!("{firewall}\n{access}\n"));
    assert_eq!((mixed.requests, mixed.skipped[0].count), (1, 1));
    let partly = tally("url,status\n/a,200\n/a,\n").columns[&Column::Status].note.clone();
    assert_eq!(partly.unwrap(), "1 of the requests have none, and count as successful");
}

#[test]
fn each_column_has_its_fields_or_what_follows_from_its_absence() {
    let found = |files: &[Tally]| {
        let columns = Reading::of(files).remove(0).columns.into_iter();
        let noted = |note: Option<String>| if note.is_some() { "!" } else { "" };
        let described = columns
            .map(|(column, it)| format!("{column}={}{}", it.fields.join("+"), noted(it.note)));
        Vec::from_iter(described).join(" ")
    };
    assert_eq!(
        found(&[tally(GOOD)]),
        "time=%t client=%h host=! method=%r target=%r status=%>s size=%b!"
    );
    let first = tally("ts,request,status,code,ip\n1,GET http://a/ HTTP/1.1,HIT,200,-\n");
    assert_eq!(
        found(std::slice::from_ref(&first)),
        "time=ts client=! host=request method=request target=request status=code size=!"
    );
    assert_eq!(
        found(&[first, tally("t,op,key,ip\n1,get,k,c\n")]),
        "time=ts+t client=ip! host=request! method=request+op target=request+key status=code! size=!"
    );
}

#[test]
fn an_option_for_a_column_that_no_request_has_is_refused() {
    let dated = Syntax { dates: Some(stalebed_text::DayOrder::DayFirst), ..Syntax::default() };
    for (syntax, words) in [
        (columns(&[(Column::Status, "cache")]), "no request has a status in the column `cache`"),
        (columns(&[(Column::Client, "9")]), "no request has a client in the column `9`"),
        (dated, "no time was found"),
    ] {
        let error = read_with("url,size,cache\n/a,7,HIT\n", syntax).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn a_machines_name_is_the_site_only_as_a_last_resort_and_with_a_note() {
    let host = |headers: &str| {
        let log = format!(r#"{{"hostname":"web1","req":{{"url":"/a","ip":"c"{headers}}}}}"#);
        tally(&log).columns.remove(&Column::Host).unwrap()
    };
    assert_eq!(
        host(r#","headers":{"host":"a.example"}"#).fields.last().unwrap(),
        "req.headers.host"
    );
    assert!(host("").note.unwrap().contains("ignore=host"));
}
