//! The user's own `log_format` and `LogFormat` strings.

use std::io;

use super::{Column, LogFormat, Reader, SizeKind, Syntax, Tally, columns, read_by};

fn read_as(format: &str, line: &str, syntax: Syntax) -> io::Result<(Vec<String>, Tally)> {
    let format = format.parse().map_err(io::Error::other)?;
    read_by(&format!("{line}\n"), Reader::new(syntax).with_format(Some(format)))
}

#[test]
fn a_format_string_finds_the_fields_in_any_order() {
    for (format, line) in [
        (
            "$status|$body_bytes_sent|$msec|$request_method|$remote_addr|$host$request_uri",
            "200|7|1709632800.000|GET|c|a.example/a?b",
        ),
        (
            "log_format main escape=default '$time_local $http_user_agent $request_method ' # it's\n  \
             '$scheme://$host$uri$is_args$args ${status} $body_bytes_sent \"$remote_addr\"';",
            "05/Mar/2024:11:00:00 +0100 A b (c; d) GET https://a.example/a?b 200 7 \"c\"",
        ),
        (
            "$http_x_forwarded_for $request $upstream_status $status $bytes_sent $time_iso8601",
            "c, 10.9.9.9 GET /a?b HTTP/2.0 502, 504 : 404 200 7 2024-03-05T10:00:00+00:00",
        ),
        (
            r#"{"a":"$http_user_agent","b":$status,"c":"$request","d":"$remote_addr","e":$msec,"f":$body_bytes_sent}"#,
            r#"{"a":"x\",\"b\":404,","b":200,"c":"GET /a?b HTTP/1.1","d":"c","e":1709632800.0,"f":7}"#,
        ),
        (
            r#"LogFormat "%D %s %>s %t \"%{User-Agent}i\" %h \"%r\" %O %b" mine"#,
            r#"9 302 200 [05/Mar/2024:10:00:00 +0000] "a \" b" c "GET /a?b HTTP/1.1" 300 7"#,
        ),
        (
            r"[%{%d/%b/%Y %T}t.%{msec_frac}t %{%z}t]\t%a\t%m %v%U%q\t100%%\t%400,501{Referer}i\t%>s\t%B",
            "[05/Mar/2024 11:00:00.000 +0100]\tc\tGET a.example/a?b\t100%\t-\t200\t7",
        ),
        (
            "%{%Y-%m-%d}t %{%H:%M:%S}t %{req.http.Fastly-Client-IP}V %h %m %{json.escape(req.url)}V %>s %b",
            "2024-03-05 10:00:00 x c GET /a?b 200 7",
        ),
        (
            "%{usec}t %h %r %s %b",
            "Mar  5 10:00:00 web1 httpd: 1709632800000000 c GET /a?b HTTP/1.0 200 7",
        ),
    ] {
        let (requests, _) =
            read_as(format, line, Syntax::default()).unwrap_or_else(|e| panic!("{e}"));
        assert_eq!(requests, ["0 c GET /a?b 200 7"], "{format}");
    }
}

#[test]
fn a_format_string_says_what_its_size_counts_and_can_be_amended_by_columns() {
    for (format, kind) in [
        ("$uri $body_bytes_sent", SizeKind::Body),
        ("$uri $bytes_sent", SizeKind::WithHeaders),
        ("$document_uri $body_bytes_sent", SizeKind::Body),
        ("%U %b", SizeKind::Body),
        ("%U %O", SizeKind::WithHeaders),
    ] {
        assert_eq!(read_as(format, "/a 7", Syntax::default()).unwrap().1.size_kind(), Some(kind));
    }
    let real = columns(&[(Column::Client, "http_true_client_ip")]);
    let (requests, _) =
        read_as("$remote_addr $http_true_client_ip $uri", "proxy c /a", real).unwrap();
    assert_eq!(requests, ["- c  /a - -"]);
}

#[test]
fn a_format_that_cannot_work_is_refused_with_the_cause() {
    for (format, words) in [
        ("ngnix", "`ngnix` is not a log format"),
        ("$status$body_bytes_sent $uri", "between `status` and `body_bytes_sent`"),
        ("%h %{Host", "`%{Host` is not a complete directive"),
        ("%h %", "not a complete directive"),
        ("$remote_addr $status", "has no target"),
        ("$uri $status", "1 of 1 lines cannot be read as your nginx log_format"),
        (&"$a ".repeat(300), "at most 250 fields"),
    ] {
        let error = read_as(format, "c 200", Syntax::default()).unwrap_err().to_string();
        assert!(error.contains(words), "{format}: {error}");
    }
    assert!("combined".parse::<LogFormat>().is_ok());
}

#[test]
fn a_line_that_nearly_fits_at_countless_splits_is_given_up() {
    let format = format!("{}$status $uri", "$any ".repeat(40));
    let error = read_as(&format, &"a ".repeat(2000), Syntax::default()).unwrap_err();
    assert!(error.to_string().contains("mostly unreadable"), "{error}");
}
