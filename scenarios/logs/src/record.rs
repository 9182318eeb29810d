//! Choosing among the fields of one record, and making a request of the chosen values.

use stalebed_text::{Dates, number, whole};

use crate::entry::{Entry, SizeKind, Skip, client, given, is_method, request_line};
use crate::layouts::Layout;
use crate::names::{Dictionary, Meaning};
use crate::options::{Column, Syntax, TimeUnit};

/// A line that claims to stand for more requests than this is taken to be wrong.
const MAX_COUNT: u64 = 1_000_000;
/// The number that a spreadsheet gives 1 January 1970.
const DAYS_BEFORE_1970: f64 = 25_569.0;

const COLUMNS: usize = Column::Count as usize + 1;

/// The best field so far for each [`Column`] of one record. `T` is the field's value, or an index
/// by which the value can be found.
#[derive(Clone, Debug, Default)]
pub(crate) struct Choice<T>([Option<Candidate<T>>; COLUMNS]);

#[derive(Clone, Copy, Debug)]
struct Candidate<T> {
    meaning: Meaning,
    value: T,
    /// Whether the value is unusable, in which case a field of a worse rank may replace it.
    is_unusable: bool,
    /// How many later values had the same rank. Many show that the record holds several requests.
    ties: u8,
}

impl<T: Copy> Choice<T> {
    /// Keeps the field if it is the best so far for its column. `text` is the text of `value`.
    pub fn offer(&mut self, meaning: Meaning, value: T, text: &str) {
        let is_unusable = meaning.rank != Meaning::GIVEN
            && match meaning.column {
                // Caddy has an empty `user_id` beside each address, and `status` may be `INFO`.
                Column::Client | Column::Host | Column::Target => given(text).is_empty(),
                Column::Status => status(text).is_none(),
                Column::Size => !text.starts_with(|c: char| c.is_ascii_digit()),
                _ => false,
            };
        let slot = &mut self.0[meaning.column as usize];
        let is_better = slot.is_none_or(|best| {
            // A log's sizes must all count the same thing, so even an empty size keeps its place.
            if meaning.column == Column::Size && best.meaning.size != meaning.size {
                return meaning.rank < best.meaning.rank;
            }
            (is_unusable, meaning.rank) < (best.is_unusable, best.meaning.rank)
        });
        if is_better {
            *slot = Some(Candidate { meaning, value, is_unusable, ties: 0 });
        } else if let Some(best) = slot.as_mut().filter(|best| best.meaning.rank == meaning.rank) {
            best.ties = best.ties.saturating_add(1);
        }
    }

    /// Whether the record has three or more targets, and as many times or statuses. It is then a
    /// whole log, with a list for each column or a key for each request. One request may well have
    /// two of each, as a request and its response do.
    pub fn has_several_requests(&self) -> bool {
        let repeats = |column: Column| self.0[column as usize].is_some_and(|best| best.ties >= 2);
        repeats(Column::Target) && (repeats(Column::Time) || repeats(Column::Status))
    }

    pub fn get(&self, column: Column) -> Option<T> {
        self.0[column as usize].map(|candidate| candidate.value)
    }

    /// Counts the main columns of a request that have a field here. It is zero without a target.
    pub fn weight(&self) -> u8 {
        use Column::{Client, Method, Size, Status, Target, Time};
        let main = [Time, Client, Method, Target, Status, Size].into_iter();
        self.get(Target).map_or(0, |_| main.filter_map(|column| self.get(column)).count() as u8)
    }

    /// Makes a request of the chosen fields. `text` looks up a value, and `day` is the date to use
    /// if the record has only a time of day.
    pub fn entry<'a>(
        &self,
        text: impl Fn(T) -> &'a str,
        day: &str,
        context: &mut Context<'_>,
    ) -> Result<Entry<'a>, Skip> {
        let fields = self.0.map(|chosen| chosen.map(|chosen| given(text(chosen.value))));
        let field = |column: Column| fields[column as usize];
        let value = |column| field(column).unwrap_or("");
        let meaning = |column: Column| self.0[column as usize].map(|chosen| chosen.meaning);

        let unit = meaning(Column::Time).and_then(|time| time.unit);
        let date = field(Column::Date).or((!day.is_empty()).then_some(day));
        let at = context.time(date, field(Column::Time), unit)?;

        let target = value(Column::Target);
        let is_line = meaning(Column::Target).is_some_and(|target| target.is_request_line);
        let is_path = target.starts_with('/') || target.starts_with("http");
        let line = || request_line(target).filter(|_| is_line || target.contains(" HTTP/"));
        let line = if is_path { None } else { line() };
        let (method, path) = match (line, field(Column::Method)) {
            (Some(request), _) => request,
            (None, Some(method)) if is_method(method) => (method, target),
            (None, None) if is_path || !is_line => ("", target),
            _ => return Err(Skip::NoRequest),
        };
        let logged_status = status(value(Column::Status));
        // A firewall's records may be mixed with the requests, with a URL but no method or status.
        let is_unanswered = logged_status.is_none() && context.names.expects_status;
        if path.is_empty() || is_unanswered && method.is_empty() {
            return Err(Skip::NoRequest);
        }
        let count = Some(value(Column::Count)).filter(|count| !count.is_empty());
        let count = count.map(|count| whole(count).filter(|&count| count <= MAX_COUNT));
        let count = count.map(|count| Ok(count.ok_or(Skip::BadCount)? as u32)).transpose()?;
        let size = Some(value(Column::Size)).filter(|size| !size.is_empty()).and_then(whole);
        for Candidate { meaning, .. } in self.0.iter().flatten() {
            context.names.fields[usize::from(meaning.field)].is_used |= match meaning.column {
                Column::Method => line.is_none(),
                Column::Status => logged_status.is_some(),
                Column::Size => size.is_some(),
                column => !value(column).is_empty(),
            };
        }
        Ok(Entry {
            at,
            client: client(value(Column::Client)),
            host: value(Column::Host),
            method,
            path,
            query: value(Column::Query),
            status: logged_status.or(is_unanswered.then_some(0)),
            size,
            size_kind: meaning(Column::Size).map_or(SizeKind::Unknown, |size| size.size),
            count,
        })
    }
}

/// Parses the number in `200` or `200 OK`.
fn status(text: &str) -> Option<u16> {
    let number = text.split(' ').next().filter(|_| text.starts_with(|c: char| c.is_ascii_digit()));
    whole(number?)?.try_into().ok()
}

/// The state of reading one file: the user's options, how the file spells dates, and which fields
/// it has shown.
#[derive(Clone)]
pub(crate) struct Context<'a> {
    pub dates: Dates,
    pub syntax: &'a Syntax,
    pub names: Dictionary<'a>,
    /// Scratch space for a date and a time that are in two fields.
    joined: String,
}

impl<'a> Context<'a> {
    pub fn new(syntax: &'a Syntax, layout: Option<&'static Layout>) -> Self {
        let names = Dictionary::new(&syntax.columns, layout);
        Self { dates: Dates::new(syntax.dates), syntax, names, joined: String::new() }
    }

    /// Parses a record's date and time fields as nanoseconds since 1970.
    fn time(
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
