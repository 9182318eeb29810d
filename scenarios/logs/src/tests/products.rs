//! Writes synthetic traffic as each product would log it.

use serde_json::{Value, json};

use super::START;
use crate::{Column, SizeKind};

#[derive(Clone, Debug)]
pub struct Request {
    /// The time in seconds after [`START`].
    pub at: i64,
    pub client: String,
    pub method: &'static str,
    pub host: &'static str,
    pub path: String,
    pub query: Option<String>,
    pub status: u16,
    pub size: u64,
}

pub struct Product {
    /// The layout that must be recognised, if it has a name.
    pub layout: Option<&'static str>,
    /// The columns that its log does not have.
    pub lacks: &'static [Column],
    pub size: SizeKind,
    pub header: &'static str,
    /// A line, in which `<name>` stands for one of [`Request::values`].
    line: &'static str,
}

const fn product(layout: &'static str, size: SizeKind, line: &'static str) -> Product {
    let layout = if layout.is_empty() { None } else { Some(layout) };
    Product { layout, lacks: &[], size, header: "", line }
}

impl Product {
    const fn without(self, lacks: &'static [Column]) -> Self {
        Self { lacks, ..self }
    }

    const fn below(self, header: &'static str) -> Self {
        Self { header, ..self }
    }

    pub fn lines(&self, requests: &[Request]) -> Vec<String> {
        let line = |request: &Request| {
            let fill = |line: String, (name, value): (&str, String)| {
                line.replace(&format!("<{name}>"), &value)
            };
            request.values().into_iter().fold(self.line.to_owned(), fill)
        };
        self.header.lines().map(String::from).chain(requests.iter().map(line)).collect()
    }

    /// Its records, if it writes JSON.
    pub fn records(&self, requests: &[Request]) -> Option<Value> {
        let records = self.lines(requests).into_iter().map(|line| serde_json::from_str(&line).ok());
        records.collect::<Option<Vec<Value>>>().map(|records| json!(records))
    }

    /// Whether its objects are numbers and not paths.
    pub fn is_trace(&self) -> bool {
        self.line.contains("<id>")
    }
}

impl Request {
    pub fn target(&self) -> String {
        self.query.iter().fold(self.path.clone(), |path, query| format!("{path}?{query}"))
    }

    pub fn id(&self) -> u64 {
        stalebed_types::Seed(0).named(&self.target()).0
    }

    fn values(&self) -> Vec<(&'static str, String)> {
        let stamp = jiff::Timestamp::from_second(START + self.at).unwrap();
        let time = |form| stamp.strftime(form).to_string();
        let bracketed = format!("[{}]", self.client);
        let socket = if self.client.contains(':') { &bracketed } else { &self.client };
        vec![
            ("iso", time("%FT%T.000Z")),
            ("clf", time("%d/%b/%Y:%T +0000")),
            ("haproxy", time("%d/%b/%Y:%T.000")),
            ("kibana", time("%b %-d, %Y @ %T.000")),
            ("date", time("%F")),
            ("clock", time("%T")),
            ("unix", time("%s")),
            ("client", self.client.clone()),
            ("socket", format!("{socket}:5000")),
            ("method", self.method.into()),
            ("host", self.host.into()),
            ("path", self.path.clone()),
            ("query", self.query.clone().unwrap_or("-".into())),
            ("target", self.target()),
            ("id", self.id().to_string()),
            ("status", self.status.to_string()),
            ("size", self.size.to_string()),
        ]
    }
}

use Column::{Client, Host, Method, Status};
use SizeKind::{Body, Presumed, Unknown, WithHeaders};

const TRACE: &[Column] = &[Client, Host, Method, Status];

#[rustfmt::skip]
pub const PRODUCTS: &[Product] = &[
    product("", Presumed, r#"<client> - - [<clf>] "<method> <target> HTTP/1.1" <status> <size> "-" "a b""#).without(&[Host]),
    product("", Presumed, r#"<host>:443 <client> - - [<clf>] "<method> <target> HTTP/1.1" <status> <size>"#),
    product("", WithHeaders, "<unix>.000 5 <client> TCP_MISS/<status> <size> <method> http://<host><target> - NONE/- -"),
    product("aws-alb", WithHeaders, r#"h2 <iso> app/a/1 <client>:5000 - -1 -1 -1 <status> - 9 <size> "<method> https://<host>:443<target> HTTP/2.0" "a b" - -"#),
    product("aws-alb", WithHeaders, "<iso>,<client>,<status>,502,9,<size>,<method>,https://<host><target>")
        .below("time,client_ip,elb_status_code,target_status_code,received_bytes,sent_bytes,request_verb,request_url"),
    product("aws-elb", Presumed, r#"<iso> a <socket> 10.9.9.9:80 0.001 0.002 0.001 <status> 200 0 <size> "<method> http://<host>:80<target> HTTP/1.1" "a b" - -"#),
    product("aws-s3", Body, r#"0f <host> [<clf>] <client> - 1A REST.<method>.OBJECT k "<method> <target> HTTP/1.1" <status> - 1 <size> 7 6 "-" "a b" -"#),
    product("cloudfront-realtime", WithHeaders, "<unix>.000\t<client>\t0.002\t<status>\t<size>\t<method>\thttps\t<host>\t<target>\t88\tFRA2"),
    product("cloudfront-realtime", WithHeaders, "<unix>.000\t<client>\t10.9.9.9\t<status>\t<size>\t<method>\t<target>").without(&[Host]),
    product("cloudfront-athena", WithHeaders, "<date>,<clock>,FRA2,<size>,<client>,<method>,<host>,<path>,<status>,<query>")
        .below("date,time,location,bytes,requestip,method,host,uri,status,querystring"),
    product("", WithHeaders, "<date>\t<clock>\t<size>\t<client>\t<method>\t<host>\t<path>\t<status>\t<query>")
        .below("#Version: 1.0\n#Fields: date time sc-bytes c-ip cs-method cs(Host) cs-uri-stem sc-status cs-uri-query"),
    product("google-cloud", WithHeaders, r#"{"httpRequest":{"serverIp":"10.9.9.9","requestSize":"9","responseSize":"<size>","status":<status>,"remoteIp":"<client>","requestUrl":"https://<host><target>","requestMethod":"<method>"},"jsonPayload":{"statusDetails":"x"},"timestamp":"<iso>"}"#),
    product("azure-front-door", Unknown, r#"{"time":"<iso>","properties":{"httpMethod":"<method>","requestUri":"https://<host>:443<target>","responseBytes":"<size>","clientIp":"<client>","httpStatusCode":"<status>","endpoint":"e"}}"#),
    product("azure-gateway", Unknown, r#"{"timeStamp":"<iso>","properties":{"clientIP":"<client>","httpMethod":"<method>","requestUri":"<path>","requestQuery":"<query>","httpStatus":<status>,"serverStatus":"502","sentBytes":<size>,"host":"10.9.9.9","originalHost":"<host>"}}"#),
    product("azure-gateway", Unknown, "<iso>,<client>,<method>,<target>,<status>,<size>,<host>")
        .below("TimeGenerated [UTC],clientIP_s,httpMethod_s,requestUri_s,httpStatus_d,sentBytes_d,host_s"),
    product("haproxy", WithHeaders, r#"<client>:5000 [<haproxy>] web~ app/s1 0/0/-1/1/+2 <status> +<size> - - ---- 1/1/0/0/0 0/0 {a b|c} {} "<method> <target> HTTP/1.1" 0/0/0/0/0"#).without(&[Host]),
    product("envoy", Body, r#"[<iso>] "<method> <target> HTTP/2" <status> UF,URX 9 <size> 7 - "<client>, 10.9.9.9" "a b" "id" "<host>" "-""#),
    product("envoy", Body, r#"[<iso>] "<method> <target> HTTP/1.1" <status> - via_upstream - "-" 9 <size> 7 6 "-" "a b" "id" "<host>" "10.9.9.9:80" inbound|80|| - 10.9.9.9:80 <socket> - default"#),
    product("envoy", Body, r#"{"start_time":"<iso>","method":"<method>","path":"<target>","response_code":<status>,"response_flags":"-","bytes_sent":<size>,"x_forwarded_for":null,"downstream_remote_address":"<socket>","authority":"<host>","upstream_host":"10.9.9.9:80"}"#),
    product("heroku", Unknown, r#"<iso> heroku[router]: at=info method=<method> path="<target>" host=<host> fwd="<client>" dyno=web.1 status=<status> bytes=<size>"#),
    product("", Body, r#"level=info ts=<iso> msg="a \" url=/x" status=<status> body_bytes_sent=<size> http.url=<target> user= ip=<client> host=<host> method=<method>"#),
    product("bunny", WithHeaders, "HIT|<status>|<unix>000|<size>|390|<client>|-|https://<host><target>|DE|a b|0f|DE").without(&[Method]),
    product("akamai-lds", WithHeaders, "<date>\t<clock>\t<client>\t<method>\t<target>\t<status>\t<size>\t0").without(&[Host]),
    product("akamai-lds", WithHeaders, "<date>\t<clock>\t<client>\t<method>\t<target>\t<status>\t<size>")
        .below("#Fields: date time cs-ip cs-method cs-uri sc-status sc-bytes").without(&[Host]),
    product("akamai-datastream", Body, r#"{"reqTimeSec":"<unix>.000","bytes":"1","cliIP":"<client>","statusCode":"<status>","reqHost":"<host>","reqMethod":"<method>","reqPath":"<path>","objSize":"<size>","totalBytes":"2","queryStr":"<query>"}"#),
    product("akamai-datastream", Body, "1 123 1f <unix>.000 1 <client> <status> HTTPS <host> <method> <path> 443 2 text/html a 0 TLSv1 <size> 3 4 5 <query> en"),
    product("", Body, r#"{"timestamp":"<iso>","client_ip":"<client>","host":"<host>","url":"<target>","request_method":"<method>","response_state":"HIT","response_status":<status>,"response_body_size":<size>}"#),
    product("elastic", Body, r#""<kibana>",web1,"<client>",<method>,<host>,"<target>",<status>,9,"<size>",/var/log/a"#)
        .below("@timestamp,host.name,source.ip,http.request.method,url.domain,url.original,http.response.status_code,http.request.body.bytes,http.response.body.bytes,log.file.path"),
    product("", Presumed, r#"{"status":"INFO","@timestamp":"<iso>","host":"<client>","user":"-","method":"<method>","path":"<target>","code":"<status>","size":"<size>"}"#).without(&[Host]),
    product("", Unknown, "<unix>,<host>,<method>,<target>,<status>,<size>").below("time,host,method,url,status,bytes").without(&[Client]),
    product("nasa-tsv", Presumed, "<client>\t-\t<unix>\t<method>\t<target>\t<status>\t<size>")
        .below("host\tlogname\ttime\tmethod\turl\tresponse\tbytes").without(&[Host]),
    product("har", Body, r#"{"startedDateTime":"<iso>","time":12,"_initiator":{"frames":[{"url":"https://x.example/a.js"}]},"request":{"method":"<method>","url":"https://<host><target>","bodySize":9,"cookies":[{"path":"/","domain":"x.example"}]},"response":{"status":<status>,"bodySize":-1,"content":{"size":<size>}}}"#).without(&[Client]),
    product("webcachesim", Body, "<unix> <id> <size> 3").without(TRACE),
    product("libcachesim", Body, "<unix>,<id>,<size>").without(TRACE),
    product("libcachesim", Body, "<unix>, <id>, <size>, -1").below("# time, object, size, next_access_vtime").without(TRACE),
    product("cloudphysics", Unknown, "1,<unix>,2a,<size>,<id>").below("version,time,op,size,lbn").without(TRACE),
];
