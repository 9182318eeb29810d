//! Polls from a CSV file, as a script or a spreadsheet writes it.

use indexmap::IndexSet;

use super::{Poll, Polls, Server};

/// How far down the header may be.
const MAX_PREAMBLE: usize = 20;
/// The analysis keeps a number for each server and version.
const MAX_CELLS: usize = 50_000_000;

const COLUMNS: [&[&str]; 5] = [
    &["time", "time_s", "timestamp"],
    &["server"],
    &["version", "snapshot"],
    &["cluster"],
    &["user"],
];

/// Where each of [`COLUMNS`] is, if the line names the first three.
fn header(line: &str, delimiter: u8) -> Option<[Option<usize>; 5]> {
    let names: Vec<String> = line
        .split(char::from(delimiter))
        .map(|name| name.trim().trim_matches('"').trim().to_lowercase())
        .collect();
    let columns = COLUMNS.map(|known| names.iter().position(|name| known.contains(&name.as_str())));
    columns[..3].iter().all(Option::is_some).then_some(columns)
}

/// Seconds, or an ISO 8601 time, which is taken as UTC if it has no offset. Says which it was.
fn time(text: &str, delimiter: u8) -> Option<(f64, bool)> {
    let number = if delimiter == b';' { text.replace(',', ".") } else { text.to_owned() };
    if let Ok(seconds) = number.parse::<f64>() {
        return seconds.is_finite().then_some((seconds, false));
    }
    let civil = || jiff::tz::Offset::UTC.to_timestamp(text.parse().ok()?).ok();
    let stamp = text.parse::<jiff::Timestamp>().ok().or_else(civil)?;
    Some((stamp.as_duration().as_secs_f64(), true))
}

impl Polls {
    /// Versions that are all whole numbers are ordered by value, and others by their first poll.
    /// An error begins with its line, where it has one.
    pub fn from_csv(text: &str) -> Result<Self, String> {
        let mut lines = text
            .split_inclusive(['\n', '\r'])
            .scan(0, |at, line| Some((std::mem::replace(at, *at + line.len()), line)));
        let found = lines.by_ref().take(2 * MAX_PREAMBLE).find_map(|(at, line)| {
            [b',', b';', b'\t']
                .into_iter()
                .find_map(|delimiter| Some((at, delimiter, header(line, delimiter)?)))
        });
        let (start, delimiter, columns) =
            found.ok_or("no line names the columns `time`, `server` and `version`")?;
        let above = text[..start].matches('\n').count() as u64;
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(delimiter)
            .flexible(true)
            .trim(csv::Trim::All)
            .from_reader(&text.as_bytes()[start..]);
        let width = reader.headers().map_err(|error| error.to_string())?.len();

        let (mut servers, mut versions, mut users) =
            (IndexSet::new(), IndexSet::new(), IndexSet::new());
        let (mut all, mut has_dates) = (Self::default(), None);
        for record in reader.records() {
            let record = record.map_err(|error| error.to_string())?;
            let line = above + record.position().map_or(0, csv::Position::line);
            if record.iter().all(str::is_empty) {
                continue;
            }
            if record.iter().skip(width).any(|field| !field.is_empty()) {
                return Err(format!(
                    "line {line}: it has more fields than the header; quote a value that has a `{}` in it",
                    char::from(delimiter)
                ));
            }
            let field = |column: usize| {
                columns[column].map(|at| {
                    record
                        .get(at)
                        .filter(|field| !field.is_empty())
                        .ok_or(format!("line {line}: its `{}` is missing", COLUMNS[column][0]))
                })
            };
            let required = |column| field(column).unwrap_or(Ok(""));
            let (when, name, cluster) =
                (required(0)?, required(1)?, field(3).transpose()?.map(String::from));
            let (time, _) = time(when, delimiter).filter(|&(_, is_date)| *has_dates.get_or_insert(is_date) == is_date).ok_or_else(|| {
                format!("line {line}: `{}` is no time like the others; write seconds, or 2012-06-02T18:30:00Z", when.escape_debug())
            })?;
            let (server, is_new) = servers.insert_full(name.to_owned());
            if is_new {
                all.servers.push(Server { name: name.to_owned(), cluster });
            } else if all.servers[server].cluster != cluster {
                return Err(format!(
                    "line {line}: the server `{}` was in another cluster before",
                    name.escape_debug()
                ));
            }
            let version = versions.insert_full(required(2)?.to_owned()).0;
            let user = field(4).transpose()?.map(|user| users.insert_full(user.to_owned()).0);
            all.polls.push(Poll { time, server, version, user });
        }
        if all.polls.is_empty() {
            return Err("there are no polls below the header".into());
        }
        if servers.len() * versions.len() > MAX_CELLS {
            return Err(format!(
                "{} servers and {} versions are too many; is `version` the right column?",
                servers.len(),
                versions.len()
            ));
        }
        all.users = users.into_iter().collect();
        all.polls.sort_by(|a, b| a.time.total_cmp(&b.time));
        all.rank_versions(&versions);
        Ok(all)
    }

    fn rank_versions(&mut self, names: &IndexSet<String>) {
        let numbers: Option<Vec<u64>> = names.iter().map(|name| name.parse().ok()).collect();
        let key = |poll: &Poll| {
            numbers.as_ref().map_or(poll.version as u64, |numbers| numbers[poll.version])
        };
        let mut order: IndexSet<u64> = self.polls.iter().map(key).collect();
        if numbers.is_some() {
            order.sort();
        }
        for poll in &mut self.polls {
            poll.version = order.get_index_of(&key(poll)).unwrap_or_default();
        }
    }
}
