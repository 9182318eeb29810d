//! Formats whose fields have names: which name means what, and a request from the named values.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_text::{Dates, column_key, number, whole};

use super::entry::{Entry, Skip, client, given, is_method, request_line};
use super::{Syntax, TimeUnit};

/// A line that stands for more requests than this has a slip in it.
const MAX_COUNT: u64 = 1_000_000;
/// By a spreadsheet's count.
const DAYS_BEFORE_1970: f64 = 25_569.0;

/// What a field can mean.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub enum Column {
    Time,
    /// Where the day stands apart from the time.
    Date,
    Client,
    Host,
    #[serde(alias = "op")]
    Method,
    /// A URL, a key, or a whole request line.
    #[serde(alias = "url", alias = "key", alias = "object")]
    Target,
    Query,
    Status,
    #[serde(alias = "bytes")]
    Size,
    Count,
}

pub(super) const COLUMNS: usize = Column::Count as usize + 1;

/// The names that servers, CDNs, collectors and published traces use. An earlier one is preferred.
const NAMES: [(Column, &str); COLUMNS] = [
    (
        Column::Time,
        "EdgeStartTimestamp msec timestamp timestamp_ms timestamp_us timestamp_ns timestamp_s ts \
         time_iso8601 time_local datetime StartUTC start_time op_time unix_time epoch reqTimeSec \
         time_utc timestamp_utc time time_s time_sec time_ms time_us time_ns relative_unix \
         logged_at created_at event_time seconds t",
    ),
    (Column::Date, "date day"),
    (
        Column::Client,
        "client_ip c-ip remote_addr remote_ip ClientHost remote_host client_address ClientAddr \
         remote_address client_id client cliIP source.ip source.address src_ip id.orig_h \
         downstream_remote_address remote ip ip_address user_id host hostname user",
    ),
    (
        Column::Host,
        "cs(Host) ClientRequestHost http_host request_host reqHost vhost url.domain server_name \
         authority domain host",
    ),
    (
        Column::Method,
        "cs-method ClientRequestMethod request_method http_method reqMethod method verb op \
         operation command cmd op_type request_type",
    ),
    (
        Column::Target,
        "request_uri ClientRequestURI request_url url.original url.full cs-uri request \
         request_line http_request url uri cs-uri-stem ClientRequestPath request_path reqPath \
         url.path uri_path uri_stem path target resource endpoint page key anonymized_key \
         cache_key object_id obj_id object hashed_path_query",
    ),
    (Column::Query, "cs-uri-query ClientRequestQuery query_string queryStr url.query args query"),
    (
        Column::Status,
        "sc-status EdgeResponseStatus DownstreamStatus status status_code response_status \
         http_status response_code http_code response code",
    ),
    (
        Column::Size,
        "body_bytes_sent sc-content-len EdgeResponseBodyBytes response.body.bytes \
         response_body_size response_body_len DownstreamContentSize value_size object_size \
         obj_size objSize response_size sc-bytes EdgeResponseBytes bytes_sent response_bytes \
         size size_bytes bytes content_length length",
    ),
    (Column::Count, "op_count count"),
];

/// What a name means, and how well. A lower rank is better.
#[derive(Clone, Copy, Debug)]
pub(super) struct Meaning {
    pub column: Column,
    pub rank: usize,
    /// For a time whose name ends in its unit.
    unit: Option<TimeUnit>,
    /// The name says that the value is a whole request line.
    is_line: bool,
    /// `host` is the client if nothing else is, and otherwise the server.
    is_host: bool,
    /// For a size that counts the whole response.
    has_headers: bool,
}

impl Meaning {
    /// The rank of a name that the user gave.
    pub const GIVEN: usize = 0;

    pub fn given(column: Column, name: &str) -> Self {
        Self { is_host: false, ..Self::new(column, Self::GIVEN, &column_key(name)) }
    }

    pub fn of(name: &str) -> Option<Self> {
        static KNOWN: LazyLock<FxHashMap<String, Meaning>> = LazyLock::new(|| {
            let names = NAMES.iter().flat_map(|&(column, names)| {
                let keys = names.split_ascii_whitespace().map(column_key).zip(1..);
                keys.map(move |(key, rank)| (Meaning::new(column, rank, &key), key))
            });
            let mut known = FxHashMap::default();
            names.for_each(|(meaning, key)| _ = known.entry(key).or_insert(meaning));
            known
        });
        KNOWN.get(&column_key(name)).copied()
    }

    pub fn demoted(self, ranks: usize) -> Self {
        Self { rank: self.rank + ranks, ..self }
    }

    fn new(column: Column, rank: usize, key: &str) -> Self {
        let units = [("ms", TimeUnit::Ms), ("us", TimeUnit::Us), ("ns", TimeUnit::Ns)];
        let has_unit = |end: &str| {
            key.strip_suffix(end)
                .is_some_and(|rest| rest.ends_with("time") || rest.ends_with("stamp"))
        };
        Self {
            column,
            rank,
            unit: units.iter().find(|(end, _)| has_unit(end)).map(|&(_, unit)| unit),
            is_line: ["request", "requestline", "httprequest"].contains(&key),
            is_host: key == "host" || key == "hostname",
            has_headers: ["scbytes", "edgeresponsebytes", "bytessent"].contains(&key),
        }
    }
}

/// For each [`Column`], the best field so far, which is known by a `T`.
#[derive(Clone, Debug, Default)]
pub(super) struct Choice<T>([Option<(Meaning, T)>; COLUMNS]);

impl<T: Copy> Choice<T> {
    pub fn offer(&mut self, meaning: Meaning, field: T) {
        let slot = &mut self.0[meaning.column as usize];
        let loser = match slot {
            Some((best, _)) if best.rank <= meaning.rank => Some((meaning, field)),
            _ => slot.replace((meaning, field)),
        };
        if let Some((meaning, field)) = loser.filter(|(meaning, _)| meaning.is_host) {
            self.offer(Meaning { column: Column::Host, is_host: false, ..meaning }, field);
        }
    }

    pub fn get(&self, column: Column) -> Option<T> {
        self.0[column as usize].map(|(_, field)| field)
    }

    pub fn is_given(&self, column: Column) -> bool {
        self.0[column as usize].is_some_and(|(meaning, _)| meaning.rank == Meaning::GIVEN)
    }

    /// `day` is for a time that has no date beside it.
    pub fn entry<'a>(
        &self,
        text: impl Fn(T) -> &'a str,
        day: &str,
        clock: &mut Clock<'_>,
    ) -> Result<Entry<'a>, Skip> {
        let field = |column| self.get(column).map(|field| given(text(field)));
        let value = |column| field(column).unwrap_or("");
        let meaning = |column: Column| self.0[column as usize].map(|(meaning, _)| meaning);

        let unit = meaning(Column::Time).and_then(|time| time.unit);
        let date = field(Column::Date).or((!day.is_empty()).then_some(day));
        let at = clock.read(date, field(Column::Time), unit)?;

        let target = value(Column::Target);
        let is_line = meaning(Column::Target).is_some_and(|target| target.is_line);
        let is_path = target.starts_with('/') || target.starts_with("http");
        let line = || request_line(target).filter(|_| is_line || target.contains(" HTTP/"));
        let (method, path) = match (if is_path { None } else { line() }, field(Column::Method)) {
            (Some(request), _) => request,
            (None, Some(method)) if is_method(method) => (method, target),
            (None, None) if is_path || !is_line => ("", target),
            _ => return Err(Skip::NoRequest),
        };
        if path.is_empty() {
            return Err(Skip::NoRequest);
        }
        let count = Some(value(Column::Count)).filter(|count| !count.is_empty());
        let count = count.map(|count| whole(count).filter(|&count| count <= MAX_COUNT));
        let status = value(Column::Status).split(' ').next().and_then(whole);
        Ok(Entry {
            at,
            client: client(value(Column::Client)),
            host: value(Column::Host),
            method,
            path,
            query: value(Column::Query),
            status: status.and_then(|status| status.try_into().ok()),
            size: Some(value(Column::Size)).filter(|size| !size.is_empty()).and_then(whole),
            size_has_headers: meaning(Column::Size).is_some_and(|size| size.has_headers),
            count: count.map(|count| Ok(count.ok_or(Skip::BadCount)? as u32)).transpose()?,
        })
    }
}

/// What one file's times are read with.
pub(super) struct Clock<'a> {
    pub dates: Dates,
    pub syntax: &'a Syntax,
    joined: String,
}

impl<'a> Clock<'a> {
    pub fn new(syntax: &'a Syntax) -> Self {
        Self { dates: Dates::new(syntax.dates), syntax, joined: String::new() }
    }

    fn read(
        &mut self,
        date: Option<&str>,
        time: Option<&str>,
        unit: Option<TimeUnit>,
    ) -> Result<Option<i64>, Skip> {
        let is_of_day = |time: &str| time.bytes().take(3).any(|byte| byte == b':');
        // Beside a date, a small number called `time` is the time that the request took.
        let is_duration = |time: &str| time.parse().is_ok_and(|number: f64| number < 1e8);
        let text = match (date, time) {
            (None, None) => return Ok(None),
            (Some(date), Some(time)) if is_of_day(time) => {
                self.joined.clear();
                self.joined.extend([date, " ", time]);
                &self.joined
            }
            (Some(date), Some(time)) if date.contains(':') && is_duration(time) => date,
            (_, Some(text)) | (Some(text), None) => text,
        };
        let unit = self.syntax.time_unit.or(unit);
        if unit == Some(TimeUnit::D)
            && let Ok(days) = number(text, true)
        {
            let millis = ((days - DAYS_BEFORE_1970) * 86_400e3).round() as i64;
            return millis.checked_mul(1_000_000).map(Some).ok_or(Skip::BadTime);
        }
        let unit = unit.map(TimeUnit::nanos);
        self.dates.moment(text, unit).map(Some).map_err(|error| Skip::time(error, text))
    }
}
