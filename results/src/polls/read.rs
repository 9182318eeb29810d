//! Reads polls from a CSV file, as a script or a spreadsheet writes it.

use std::io;

use indexmap::IndexSet;
use stalebed_text::{Dates, Header, Lines, Row, Table, excerpt, number};

use super::{Poll, Polls, Server};

const SPELLINGS: &str = "write seconds, or 2012-06-02T18:30:00Z";
/// A limit on a file's polls, since all are held in memory.
const MAX_POLLS: usize = 100_000_000;
/// A limit on servers times versions, since the analysis keeps a number for each combination.
const MAX_CELLS: usize = 50_000_000;

const COLUMNS: [&[&str]; 5] = [
    &["time", "time_s", "timestamp"],
    &["server"],
    &["version", "snapshot"],
    &["cluster"],
    &["user"],
];

/// Reads a time as seconds, and also returns whether it was written as a date.
fn time(row: &Row<'_>, column: usize, dates: &mut Dates) -> io::Result<(f64, bool)> {
    let text = row.require(column)?;
    match (row.number(column), dates.date(text)) {
        // As seconds this would be after the year 5000, so it is in a smaller unit, or a date.
        (Ok(1e11..), _) if let Ok(nanos) = dates.moment(text, None) => {
            Ok((nanos as f64 / 1e9, false))
        }
        (Ok(seconds), _) => Ok((seconds, false)),
        (_, Ok(nanos)) => Ok((nanos as f64 / 1e9, true)),
        (Err(error), _) if number(text, true).is_ok() => Err(error),
        (_, Err(why)) => Err(row.error(&format!("`{}` {why}; {SPELLINGS}", excerpt(text)))),
    }
}

/// A field that names a server, a cluster, a version or a user. Spreadsheets and web pages put
/// no-break spaces where ordinary ones were typed, so every kind of space counts as an ordinary
/// one.
fn name_in(row: &Row<'_>, column: usize) -> io::Result<String> {
    let text = row.require(column)?;
    if text.is_ascii() {
        return Ok(text.to_owned());
    }
    let name = text.trim().replace(|c: char| c.is_whitespace() && !c.is_ascii(), " ");
    match name.is_empty() {
        true => Err(row.error(&format!("its field {} has only spaces in it", column + 1))),
        false => Ok(name),
    }
}

impl Polls {
    /// Reads a table with the columns `time`, `server` and `version`, and optionally `cluster` and
    /// `user`.
    ///
    /// Versions are ordered by value if all are whole numbers, and otherwise by their first poll.
    /// An error's message begins with its line number, where it has one.
    pub fn from_csv(lines: Lines<'_>) -> io::Result<Self> {
        let find = |header: &Header| COLUMNS.map(|names| header.column(names));
        let table = Table::find(lines, |header| find(header)[..3].iter().all(Option::is_some))?;
        let columns = table.as_ref().map(|table| find(table.header()));
        let (Some(mut table), Some([Some(when), Some(name), Some(version), cluster, user])) =
            (table, columns)
        else {
            return Err(io::Error::other(
                "no line names the columns `time`, `server` and `version`",
            ));
        };
        let (mut servers, mut versions, mut users) =
            (IndexSet::new(), IndexSet::new(), IndexSet::new());
        let (mut all, mut dates, mut has_dates) = (Self::default(), Dates::default(), None);
        while let Some(row) = table.next_row()? {
            let optional = |column: Option<usize>| column.map(|at| name_in(&row, at)).transpose();
            let (name, cluster) = (name_in(&row, name)?, optional(cluster)?);
            let (time, is_date) = time(&row, when, &mut dates)?;
            if *has_dates.get_or_insert(is_date) != is_date {
                let text = excerpt(row.get(when));
                return Err(row
                    .error(&format!("`{text}` is not written like the other times; {SPELLINGS}")));
            }
            let (server, is_new) = servers.insert_full(name.clone());
            if is_new {
                all.servers.push(Server { name, cluster });
            } else if all.servers[server].cluster != cluster {
                return Err(row.error(&format!(
                    "the server `{}` was in another cluster before",
                    excerpt(&name)
                )));
            }
            let version = versions.insert_full(name_in(&row, version)?).0;
            let user = optional(user)?.map(|user| users.insert_full(user).0);
            if all.polls.len() == MAX_POLLS {
                return Err(row.error(&format!("a file can have at most {MAX_POLLS} polls")));
            }
            all.polls.push(Poll { time, server, version, user });
        }
        if all.polls.is_empty() {
            return Err(io::Error::other("there are no polls below the header"));
        }
        if servers.len() * versions.len() > MAX_CELLS {
            return Err(io::Error::other(format!(
                "{} servers and {} versions are too many; is `version` the right column?",
                servers.len(),
                versions.len()
            )));
        }
        all.users = users.into_iter().collect();
        all.polls.sort_by(|a, b| a.time.total_cmp(&b.time));
        all.rank_versions(&versions);
        Ok(all)
    }

    fn rank_versions(&mut self, names: &IndexSet<String>) {
        // A data frame with a gap in a column writes its whole numbers like `12.0`.
        let whole = |name: &String| name.strip_suffix(".0").unwrap_or(name).parse().ok();
        let numbers: Option<Vec<u64>> = names.iter().map(whole).collect();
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

#[cfg(test)]
mod tests {
    use super::*;

    fn read(csv: &str) -> io::Result<Polls> {
        Lines::new(csv.as_bytes()).and_then(Polls::from_csv)
    }

    #[test]
    fn a_no_break_space_in_or_around_a_name_counts_as_a_space() {
        let first = "time,server,version,cluster,user\n0,São Paulo,v 1,South America,user a\n";
        let second = "1, São Paulo , v 1 , South America , user a \n";
        let plain = read(&[first, second].concat()).unwrap();
        assert_eq!((plain.servers.len(), plain.users.len()), (1, 1));
        for space in ["\u{a0}", "\u{2007}", "\u{202f}"] {
            assert_eq!(read(&[first, &second.replace(' ', space)].concat()).unwrap(), plain);
        }
        let blank = read("time,server,version\n0,\u{a0},1\n").unwrap_err().to_string();
        assert!(blank.starts_with("line 2: its field 2 has only spaces"), "{blank}");
    }
}
