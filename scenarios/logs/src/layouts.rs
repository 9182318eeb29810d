//! The logs of particular products, each as a row of data.
//!
//! A layout whose lines have their fields in a set order has `patterns`. A layout whose fields have
//! names, in JSON, logfmt or a table, has `marks`. Either kind lists only the names to which it
//! gives a special meaning, since the usual names in `names.rs` apply to it too.

use stalebed_text::column_key;

use crate::entry::SizeKind;
use crate::options::Column;

/// One product's order of fields, or its own meanings for their names.
#[derive(Debug)]
pub(crate) struct Layout {
    /// The name that `--log-format` takes.
    pub name: &'static str,
    /// The name that is shown to the user.
    pub title: &'static str,
    /// The forms of its lines, in the syntax of `Pattern::built_in`. The first that fits is used.
    pub patterns: &'static [&'static str],
    /// Whether its lines have only numbers. Many files look like that, so every line must fit
    /// before the layout is chosen.
    pub is_only_numbers: bool,
    /// The field names that together identify this layout. Each may be the end of a path of keys,
    /// and `|` separates alternatives.
    marks: &'static str,
    /// The layout's own names for columns, with the preferred one first.
    columns: &'static [(Column, &'static str)],
    /// What the sizes in `columns` count.
    pub size: SizeKind,
    /// Names that do not have their usual meaning here.
    ignored: &'static str,
}

/// The defaults for the rows below.
const ROW: Layout = Layout {
    name: "",
    title: "",
    patterns: &[],
    is_only_numbers: false,
    marks: "",
    columns: &[],
    size: SizeKind::Body,
    ignored: "",
};

/// The layout of a user's nginx `log_format`, which adjusts the meanings of nginx's variables.
pub(crate) static NGINX: Layout = Layout {
    name: "nginx",
    title: "your nginx log_format",
    ignored: "hostname content_length",
    ..ROW
};

/// The layout of a user's Apache `LogFormat`, whose directives get their meanings from their
/// letters.
pub(crate) static APACHE: Layout = Layout { name: "apache", title: "your Apache LogFormat", ..ROW };

pub(crate) static LAYOUTS: [Layout; 22] = [
    Layout {
        name: "aws-alb",
        title: "AWS Application Load Balancer",
        patterns: &["$_ $time $_ $client:${:number} $_ ${:number} ${:number} ${:number} \
            $elb_status_code $_ ${:number} $sent_bytes \"$request\""],
        marks: "elb_status_code target_status_code",
        columns: &[(Column::Size, "sent_bytes")],
        size: SizeKind::WithHeaders,
        ..ROW
    },
    Layout {
        name: "aws-elb",
        title: "AWS Classic Load Balancer",
        patterns: &["$time $_ $client:${:number} $_ ${:number} ${:number} ${:number} \
            $elb_status_code $_ ${:number} $sent_bytes \"$request\""],
        marks: "elb_status_code|elb_response_code backend_status_code|backend_response_code",
        columns: &[(Column::Status, "elb_response_code"), (Column::Size, "sent_bytes")],
        // The size is the body's on an HTTP listener, but includes the headers on a TCP listener.
        size: SizeKind::Presumed,
        ..ROW
    },
    Layout {
        name: "aws-nlb",
        title: "AWS Network Load Balancer",
        patterns: &["tls ${:number} $time net/$_ $_ $client:${:number} $_"],
        ..ROW
    },
    Layout {
        name: "aws-s3",
        title: "Amazon S3's server access log",
        patterns: &[
            "$_ $bucket [$time] $remote_ip $_ $_ $_ $_ \"$request\" $http_status $_ $bytes_sent \
             $object_size",
            // S3 logs its own work, such as expiring an object, without a request.
            "$_ $_ [$time] $_ $_ $_ $_ $_ - $_",
        ],
        marks: "bucket_owner requester",
        columns: &[(Column::Host, "bucket bucket_name"), (Column::Size, "object_size bytes_sent")],
        ..ROW
    },
    Layout {
        name: "cloudfront-realtime",
        title: "CloudFront's real-time log",
        // Its user chooses the fields, but their order is fixed. The stem includes the query.
        patterns: &["${timestamp:number}\t<${c-ip:address}\t><${:address}\t>\
            <${:integer}.${:integer}\t>${sc-status}\t<${sc-bytes:integer}\t><${cs-method}\t>\
            <https\t><http\t><wss\t><ws\t><${cs-host}\t>${cs-uri-stem:path}"],
        ..ROW
    },
    Layout {
        name: "cloudfront-athena",
        title: "CloudFront's log from Athena",
        marks: "location request_ip uri",
        columns: &[(Column::Host, "host"), (Column::Size, "bytes")],
        size: SizeKind::WithHeaders,
        ..ROW
    },
    Layout {
        name: "google-cloud",
        title: "Google Cloud Logging",
        marks: "httpRequest.requestUrl",
        columns: &[(Column::Time, "timestamp"), (Column::Size, "httpRequest.responseSize")],
        size: SizeKind::WithHeaders,
        ..ROW
    },
    Layout {
        name: "azure-front-door",
        title: "Azure Front Door or CDN",
        marks: "requestUri httpStatusCode responseBytes",
        columns: &[(Column::Host, "hostName"), (Column::Size, "responseBytes")],
        size: SizeKind::Unknown,
        ignored: "domain",
        ..ROW
    },
    Layout {
        name: "azure-gateway",
        title: "Azure Application Gateway",
        marks: "requestUri httpStatus sentBytes",
        // `host` is the backend's name if the gateway rewrites it.
        columns: &[(Column::Host, "originalHost host"), (Column::Size, "sentBytes")],
        size: SizeKind::Unknown,
        ..ROW
    },
    Layout {
        name: "haproxy",
        title: "HAProxy's HTTP log",
        patterns: &[
            "$client_ip:${:number} [$accept_date] $_ $_ $_/$_/$_/$_/$_ $status_code $bytes_read \
             ${:text}\"$http_request\"",
            "${:text} $client_ip:${:number} [$accept_date] $_ $_ $_/$_/$_/$_/$_ $status_code \
             $bytes_read ${:text}\"$http_request\"",
        ],
        marks: "bytes_read termination_state",
        columns: &[(Column::Size, "bytes_read")],
        size: SizeKind::WithHeaders,
        ..ROW
    },
    Layout {
        name: "haproxy-tcp",
        title: "HAProxy's TCP log",
        patterns: &["$client_ip:${:number} [$accept_date] $_ $_ ${:number}/${:number}/${:number} \
            ${:number} $_"],
        ..ROW
    },
    Layout {
        name: "envoy",
        title: "Envoy or Istio",
        patterns: &[
            "[$start_time] \"$request\" $response_code $_ ${:number} $bytes_sent ${:number} $_ \
             \"$x_forwarded_for\" \"$_\" \"$_\" \"$authority\" \"$_\"",
            // Istio adds details before the sizes, and the addresses at the end.
            "[$start_time] \"$request\" $response_code ${:text}\" ${:number} $bytes_sent \
             ${:number} $_ \"$x_forwarded_for\" \"$_\" \"$_\" \"$authority\" \"$_\"\
             < $_ $_ $_ $downstream_remote_address>",
        ],
        marks: "response_code response_flags",
        columns: &[
            (Column::Client, "x_forwarded_for downstream_remote_address"),
            (Column::Size, "bytes_sent"),
        ],
        ..ROW
    },
    Layout {
        name: "heroku",
        title: "Heroku's router",
        marks: "dyno fwd",
        columns: &[(Column::Host, "host")],
        ..ROW
    },
    Layout {
        name: "bunny",
        title: "bunny.net",
        patterns: &["$_|$status_code|${timestamp:integer}|$bytes_sent|${:integer}|$remote_ip|\
            ${:text}|${url:path}|${:text}"],
        ..ROW
    },
    Layout {
        name: "akamai-lds",
        title: "Akamai's Log Delivery Service",
        patterns: &[
            "${date:number}\t${time:word}\t${cs-ip:address}\t${cs-method}\t${cs-uri:path}\t\
            ${sc-status}\t${sc-bytes}",
        ],
        marks: "cs-ip cs-uri",
        ..ROW
    },
    Layout {
        name: "akamai-datastream",
        title: "Akamai DataStream",
        patterns: &["${:integer} <${:integer} >${:integer} $_ ${reqTimeSec:number} $bytes \
            ${cliIP:address} $statusCode $_ $reqHost $reqMethod ${reqPath:word}\
            < ${:integer} $rspContentLen $_ $_ ${:number} $_ $objSize ${:number} ${:number} \
            ${:number} ${queryStr:word}>"],
        marks: "reqTimeSec reqPath",
        // Its `bytes` has HTTP/2's framing in it, so it keeps the usual, unknown meaning.
        columns: &[(Column::Size, "objSize rspContentLen")],
        ..ROW
    },
    Layout {
        name: "elastic",
        title: "Elastic Common Schema",
        marks: "url.original|url.path|url.full http.response.status_code|http.request.method",
        columns: &[(Column::Client, "client.ip client.address source.ip source.address")],
        ..ROW
    },
    Layout {
        name: "har",
        title: "HTTP Archive",
        marks: "log.creator.name|entries.request.url|entries.startedDateTime",
        columns: &[
            (Column::Time, "startedDateTime"),
            (Column::Target, "request.url"),
            (Column::Size, "response.content.size response.bodySize"),
        ],
        // `time` is how long the request took.
        ignored: "time request.bodySize",
        ..ROW
    },
    Layout {
        name: "nasa-tsv",
        title: "Common Log Format's fields",
        marks: "host logname|rfc931|ident|authuser",
        columns: &[(Column::Client, "host"), (Column::Size, "bytes")],
        size: SizeKind::Presumed,
        ..ROW
    },
    Layout {
        name: "webcachesim",
        title: "webcachesim's trace",
        patterns: &[
            "${time:integer} ${id:integer} ${size:integer}< ${:integer}>< ${:integer}>\
             < ${:integer}>< ${:integer}>",
            "${time:integer}\t${id:integer}\t${size:integer}",
        ],
        is_only_numbers: true,
        columns: &[(Column::Target, "id"), (Column::Size, "size")],
        ..ROW
    },
    Layout {
        name: "libcachesim",
        title: "libCacheSim's CSV",
        patterns: &["${time:number},< >${object:integer},< >${size:integer}<,< >${:number}>"],
        is_only_numbers: true,
        marks: "next_access_vtime",
        columns: &[(Column::Size, "size obj_size")],
        ..ROW
    },
    Layout {
        name: "cloudphysics",
        title: "libCacheSim's block trace",
        marks: "lbn op",
        // The size is that of one transfer, and `op` is a SCSI command's number.
        columns: &[(Column::Size, "size")],
        size: SizeKind::Unknown,
        ignored: "op",
        ..ROW
    },
];

impl Layout {
    pub fn named(name: &str) -> Option<&'static Self> {
        LAYOUTS.iter().find(|layout| layout.name == name)
    }

    /// The layout whose marks are all among the names of a file's fields.
    pub fn marked_by<'a>(names: impl Iterator<Item = &'a str>) -> Option<&'static Self> {
        let mut keys = Vec::new();
        for name in names {
            let name = ["_s", "_d"].iter().find_map(|end| name.strip_suffix(end)).unwrap_or(name);
            let ends = name.match_indices('.').map(|(at, _)| &name[at..]);
            keys.extend([name].into_iter().chain(ends).map(column_key));
        }
        let has = |mark: &str| mark.split('|').any(|name| keys.contains(&column_key(name)));
        LAYOUTS.iter().find(|it| !it.marks.is_empty() && it.marks.split(' ').all(has))
    }

    /// Returns the column that this layout gives a name, and the name's position in its order of
    /// preference. `key` is the name's [`column_key`].
    pub fn column(&self, key: &str) -> Option<(Column, usize)> {
        self.columns.iter().find_map(|&(column, names)| Some((column, position(names, key)?)))
    }

    pub fn ignores(&self, key: &str) -> bool {
        position(self.ignored, key).is_some()
    }
}

fn position(names: &str, key: &str) -> Option<usize> {
    names.split_ascii_whitespace().position(|name| column_key(name) == key)
}
