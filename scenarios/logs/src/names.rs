//! What the name of a field means: which column it gives, and how good a source of that column it is.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use rustc_hash::FxHashMap;
use stalebed_text::{column_key, excerpt};

use crate::entry::SizeKind;
use crate::layouts::Layout;
use crate::options::{Column, TimeUnit};

/// The most names that are remembered, so that keys which are really data, like those in a map of
/// cookies, cannot fill the memory.
const MAX_NAMES: usize = 10_000;
const MAX_NAME: usize = 200;
/// The most fields of one file that are listed separately as the sources of its columns.
const MAX_FIELDS: usize = 200;

/// The names that servers, CDNs, collectors and published traces use. An earlier one is preferred.
const USUAL: [(Column, &str); 9] = [
    (
        Column::Time,
        "EdgeStartTimestamp msec timestamp timestamp_ms timestamp_us timestamp_ns timestamp_s ts \
         time_iso8601 time_local datetime StartUTC start_time op_time unix_time epoch reqTimeSec \
         time_utc timestamp_utc time time_s time_sec time_ms time_us time_ns relative_unix \
         logged_at created_at event_time time_micros TimeGenerated TimeGenerated[UTC] \
         requestdatetime accept_date clock_time __REALTIME_TIMESTAMP seconds t",
    ),
    (Column::Date, "date day"),
    (
        Column::Client,
        "client_ip c-ip remote_addr remote_ip ClientHost remote_host client_address ClientAddr \
         remote_address client_id client cliIP cs-ip request_ip source.ip source.address src_ip \
         id.orig_h callerIpAddress client_ip_address downstream_remote_address remote ip \
         ip_address real_ip x_real_ip http_x_real_ip fwd forwarded_for x_forwarded_for \
         http_x_forwarded_for xff headers.x-forwarded-for user_id user",
    ),
    (
        Column::Host,
        "cs(Host) ClientRequestHost http_host request_host reqHost vhost url.domain server_name \
         authority domain domain_name host_header x-host-header destination.domain originalHost \
         host headers.host hostname",
    ),
    (
        Column::Method,
        "cs-method ClientRequestMethod request_method http_method reqMethod method request_verb \
         http_verb verb op operation command cmd op_type request_type",
    ),
    (
        Column::Target,
        "originalRequestUriWithArgs request_uri ClientRequestURI request_url url.original url.full \
         cs-uri request request_line http_request url uri document_uri cs-uri-stem ClientRequestPath \
         request_path reqPath x-envoy-origin-path url.path uri_path uri_stem http_url http_path \
         path target resource endpoint page key anonymized_key cache_key object_id obj_id object \
         hashed_path_query lbn",
    ),
    (
        Column::Query,
        "cs-uri-query ClientRequestQuery query_string queryStr url.query requestQuery uri_query \
         args query",
    ),
    (
        Column::Status,
        "sc-status EdgeResponseStatus DownstreamStatus elb_status_code status status_code \
         response_status http_status http_status_code response_status_code resp_status \
         response_code http_code response code",
    ),
    (Column::Count, "op_count count"),
];

/// The usual names of sizes, with what each counts. An earlier one is preferred.
const USUAL_SIZES: [(SizeKind, &str); 7] = [
    (
        SizeKind::Body,
        "body_bytes_sent sc-content-len EdgeResponseBodyBytes response.body.bytes \
         response_body_size response_body_len DownstreamContentSize value_size object_size \
         obj_size rspContentLen response_content_length sent_http_content_length \
         body_bytes_written body_bytes body_size",
    ),
    (SizeKind::Unknown, "response_size"),
    (SizeKind::WithHeaders, "sc-bytes EdgeResponseBytes bytes_sent bytes_written totalBytes"),
    (SizeKind::Unknown, "response_bytes"),
    (SizeKind::Presumed, "size size_bytes"),
    (SizeKind::Unknown, "bytes sent_bytes bytes_out resp_bytes"),
    (SizeKind::Presumed, "content_length length"),
];

/// Fields anywhere below a key with one of these words in it describe something other than the
/// request.
const UNRELATED_WORDS: [&str; 7] =
    ["header", "cookie", "tls", "upstream", "agent", "referer", "geo"];
/// Fields directly below these keys describe the server, or the file that the log was read from.
const MACHINE_KEYS: [&str; 8] =
    ["host", "server", "destination", "file", "kubernetes", "labels", "origin", "backend"];

/// Which column a field gives, and how its value is to be read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Meaning {
    pub column: Column,
    /// Of two fields for one column, the one with the lower rank is preferred.
    pub rank: u16,
    /// The field's index in [`Dictionary::fields`], once it is registered there.
    pub field: u8,
    /// The unit of a time whose name ends in one.
    pub unit: Option<TimeUnit>,
    /// Whether the name says that the value is a whole request line.
    pub is_request_line: bool,
    /// What the field counts, if it is a size.
    pub size: SizeKind,
}

impl Meaning {
    /// The rank of a name that the user gave.
    pub const GIVEN: u16 = 0;
    /// The ranks of a layout's own names begin here, and those of the usual names after them.
    const OWN: usize = 1;
    const USUAL: usize = 1000;
    /// The rank of a field that is used only if the log has nothing else for its column.
    const LAST_RESORT: u16 = 30_000;

    pub fn new(column: Column, rank: usize, name: &str) -> Self {
        let key = column_key(name);
        let units = [("ms", TimeUnit::Ms), ("us", TimeUnit::Us), ("ns", TimeUnit::Ns)];
        let has_unit = |end: &str| {
            key.strip_suffix(end)
                .is_some_and(|rest| rest.ends_with("time") || rest.ends_with("stamp"))
        };
        Self {
            column,
            rank: rank as u16,
            field: 0,
            unit: units.iter().find(|(end, _)| has_unit(end)).map(|&(_, unit)| unit),
            is_request_line: ["request", "requestline", "httprequest"].contains(&&*key),
            size: SizeKind::Presumed,
        }
    }

    /// Looks up a name in `layout`, or else among the usual names. The name may be a path of keys
    /// with dots between them. A match of the whole path ranks better than a match of its end, so
    /// that `status` wins over `cache.status`.
    pub fn of(name: &str, layout: Option<&Layout>) -> Option<Self> {
        if name.len() > MAX_NAME || name.starts_with('/') || name.ends_with("host.name") {
            return None;
        }
        // Kibana and Azure's Log Analytics add a field's type to its name.
        let bare = [".keyword", "_s", "_d"].iter().find_map(|end| name.strip_suffix(end));
        Self::of_path(name, layout).or_else(|| Self::of_path(bare?, layout))
    }

    fn of_path(path: &str, layout: Option<&Layout>) -> Option<Self> {
        let starts = [0].into_iter().chain(path.match_indices('.').map(|(at, _)| at + 1));
        let ends = starts.map(|start| (path[..start].to_lowercase(), column_key(&path[start..])));
        let ends = Vec::from_iter(ends.take_while(|(above, _)| !is_unrelated(above)).enumerate());
        if let Some(layout) = layout {
            for (depth, (_, key)) in &ends {
                if layout.ignores(key) {
                    return None;
                } else if let Some((column, index)) = layout.column(key) {
                    let rank = Self::OWN + index + 9 * depth;
                    return Some(Self { size: layout.size, ..Self::new(column, rank, key) });
                }
            }
        }
        ends.iter().find_map(|(depth, (above, key))| {
            let usual = *usual_meanings().get(key)?;
            let is_of_request = usual.column == Column::Size
                && !["resp", "sent"].iter().any(|word| key.contains(word))
                && ["request.", "req.", "request.body."].iter().any(|end| above.ends_with(end));
            Some(match is_of_request {
                true => Self { rank: Self::LAST_RESORT, size: SizeKind::Unknown, ..usual },
                // Loggers such as pino put their own machine's name here.
                false if path == "hostname" => Self { rank: Self::LAST_RESORT, ..usual },
                false => Self { rank: usual.rank + 100 * *depth as u16, ..usual },
            })
        })
    }
}

/// Whether the fields below the path `above` describe something other than the request.
fn is_unrelated(above: &str) -> bool {
    let parent = above.trim_end_matches('.').rsplit('.').next().unwrap_or_default();
    MACHINE_KEYS.contains(&parent) || UNRELATED_WORDS.iter().any(|word| above.contains(word))
}

fn usual_meanings() -> &'static FxHashMap<String, Meaning> {
    static KNOWN: LazyLock<FxHashMap<String, Meaning>> = LazyLock::new(|| {
        let others = USUAL.map(|(column, names)| (column, SizeKind::Unknown, names));
        let sizes = USUAL_SIZES.map(|(size, names)| (Column::Size, size, names));
        let (mut known, mut ranks) = (FxHashMap::default(), BTreeMap::new());
        for (column, size, names) in others.into_iter().chain(sizes) {
            for name in names.split_ascii_whitespace() {
                let rank = ranks.entry(column).and_modify(|rank| *rank += 1);
                let meaning = Meaning::new(column, *rank.or_insert(Meaning::USUAL), name);
                known.insert(column_key(name), Meaning { size, ..meaning });
            }
        }
        known
    });
    &KNOWN
}

/// A field of one file that can give a column.
#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub name: String,
    pub column: Column,
    /// Whether the user named this field for its column.
    pub is_given: bool,
    /// Whether some request has taken a value from it.
    pub is_used: bool,
}

impl Field {
    /// Whether the field is called `host` or `hostname`. That is the site in most logs, but the
    /// client in those that take their names from the Common Log Format.
    pub fn is_ambiguous(&self) -> bool {
        !self.is_given && is_host(&self.name)
    }
}

fn is_host(name: &str) -> bool {
    let mut keys = name.rsplit('.');
    let is_named = |key: &str| ["host", "hostname"].contains(&&*column_key(key));
    keys.next().is_some_and(is_named) && !keys.any(|key| key.to_lowercase().contains("header"))
}

/// Gives the fields of one file their meanings, and remembers which of them were used.
#[derive(Clone)]
pub(crate) struct Dictionary<'a> {
    /// The columns that the user named.
    pub given: &'a BTreeMap<Column, String>,
    pub layout: Option<&'static Layout>,
    /// Whether a field called `host` is taken for the client.
    pub host_is_client: bool,
    /// Whether the layout is known to give every answered request a status.
    pub expects_status: bool,
    pub fields: Vec<Field>,
    /// Every name that the file has shown so far.
    names: FxHashMap<String, Option<Meaning>>,
}

impl<'a> Dictionary<'a> {
    pub fn new(given: &'a BTreeMap<Column, String>, layout: Option<&'static Layout>) -> Self {
        let (fields, names) = Default::default();
        Self { given, layout, host_is_client: false, expects_status: false, fields, names }
    }

    /// Looks up and registers a field of the file. In a path of JSON keys, `[` precedes the keys of
    /// an array's item, and only those keys make the field's name.
    pub fn meaning(&mut self, path: &str) -> Option<Meaning> {
        if let Some(&known) = self.names.get(path) {
            return known;
        } else if path.len() > MAX_NAME {
            return None;
        } else if self.names.len() == MAX_NAMES {
            self.names.clear();
        }
        let name = path.rsplit_once("[.").map_or(path, |(_, name)| name).trim_start_matches('.');
        let meaning = self.as_given(name).or_else(|| self.as_given(path));
        let meaning = meaning.or_else(|| self.look_up(name)).map(|it| self.register(name, it));
        self.names.insert(path.to_owned(), meaning);
        meaning
    }

    /// What a name would mean if the user had named no columns.
    pub fn look_up(&self, name: &str) -> Option<Meaning> {
        let meaning = Meaning::of(name, self.layout)?;
        if meaning.column == Column::Host && self.host_is_client && is_host(name) {
            return Some(Meaning::new(Column::Client, Meaning::OWN, name));
        }
        Some(meaning)
    }

    /// What a field means if the user named it.
    pub fn as_given(&self, name: &str) -> Option<Meaning> {
        let is_it = |given: &String| column_key(given) == column_key(name);
        let (&column, _) = self.given.iter().find(|(_, given)| is_it(given))?;
        Some(self.given_as(column, name))
    }

    /// The meaning of a field that the user chose for `column`. A chosen size is presumed to be the
    /// body's, unless its name is known to mean otherwise.
    pub fn given_as(&self, column: Column, name: &str) -> Meaning {
        let given = Meaning::new(column, Meaning::GIVEN.into(), name);
        let known = Meaning::of(name, self.layout).map(|known| known.size);
        Meaning { size: known.filter(|&it| it != SizeKind::Unknown).unwrap_or(given.size), ..given }
    }

    /// Records that the file has this field, and returns its meaning with its index in `fields`.
    pub fn register(&mut self, name: &str, meaning: Meaning) -> Meaning {
        let (name, column) = (excerpt(name), meaning.column);
        self.expects_status |= column == Column::Status && self.layout.is_some();
        let same = |field: &Field| field.name == name && field.column == column;
        let known = self.fields.iter().position(same);
        let index = known.unwrap_or(self.fields.len().min(MAX_FIELDS));
        if index == self.fields.len() {
            let is_given = meaning.rank == Meaning::GIVEN;
            self.fields.push(Field { name, column, is_given, is_used: false });
        }
        Meaning { field: index as u8, ..meaning }
    }

    /// Records a name in a table's header, which may identify the layout even if it gives no
    /// column.
    pub fn note(&mut self, name: &str) {
        if name.len() <= MAX_NAME && self.names.len() < MAX_NAMES {
            self.names.entry(name.to_owned()).or_default();
        }
    }

    /// Every name that the file has shown, whether or not it means anything.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.names.keys().map(String::as_str)
    }

    /// Returns a name that the user gave but that the file has not shown, if there is one.
    pub fn missing(&self) -> Option<&'a str> {
        let has = |column| self.fields.iter().any(|field| field.is_given && field.column == column);
        self.given.iter().find(|(column, _)| !has(**column)).map(|(_, name)| &name[..])
    }
}

/// The keys under which shippers put a whole line, with the preferred one first. The first is
/// Docker's.
const MESSAGE_KEYS: [&str; 11] = [
    "log",
    "original",
    "textPayload",
    "message",
    "@message",
    "_raw",
    "msg",
    "line",
    "body",
    "stringValue",
    "content",
];

/// Ranks the last key of `path` as a holder of a whole log line, from 0 for the most likely.
pub(crate) fn message_rank(path: &str) -> Option<usize> {
    let key = path.rsplit('.').next().filter(|_| !path.ends_with("url.original"))?;
    MESSAGE_KEYS.iter().position(|known| known.eq_ignore_ascii_case(key))
}
