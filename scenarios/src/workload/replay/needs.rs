//! Options that need a column which the log does not have.

use stalebed_logs::{Column, SizeKind, Tally};

use super::account::name;
use super::prepared::{PreparedLog, Writes};
use crate::workload::log_keys::LogKeys;

/// An option that cannot work on this log, with the reason.
pub(crate) struct Unmet {
    /// The keys that lead to the option from `workload`.
    pub keys: Vec<&'static str>,
    pub why: String,
}

impl PreparedLog {
    /// Lists the options that need a missing column. `asks_for_logged` says whether the user wrote
    /// `writes: logged`, as opposed to getting it by default.
    pub fn unmet(&self, asks_for_logged: bool) -> Vec<Unmet> {
        let files = &self.facts.files;
        let mut unmet = Vec::from_iter(unmet_keys("reads", &self.keys, files));
        let why = match &self.writes {
            Writes::File(keys) => {
                unmet.extend(unmet_keys("writes", keys, &self.write_files));
                None
            }
            Writes::Logged if asks_for_logged && !files.iter().any(|it| it.has(Column::Method)) => {
                lack("logged", Column::Method, files)
            }
            Writes::SizeChanges if self.facts.size_kind.is_none() => {
                lack("size-changes", Column::Size, files)
            }
            Writes::SizeChanges => {
                let file = files.iter().find(|it| it.size_kind() == Some(SizeKind::WithHeaders));
                file.map(|file| {
                    format!(
                        "`size-changes` needs the size of the body, but `{}` in {} includes the \
                         headers, which differ from answer to answer; take the writes from a \
                         model, like `--writes 6h`",
                        file.columns[&Column::Size].fields.join("`, `"),
                        name(&file.file)
                    )
                })
            }
            _ => None,
        };
        unmet.extend(why.map(|why| Unmet { keys: vec!["writes"], why }));
        unmet
    }
}

fn unmet_keys(block: &'static str, keys: &LogKeys, files: &[Tally]) -> impl Iterator<Item = Unmet> {
    keys.needs().filter_map(move |(key, column)| {
        Some(Unmet { keys: vec![block, key], why: lack(key, column, files)? })
    })
}

/// Says that `option` needs `column`, if one of the files has requests without it.
fn lack(option: &str, column: Column, files: &[Tally]) -> Option<String> {
    let file = files.iter().find(|file| file.requests > 0 && !file.has(column))?;
    Some(format!(
        "`{option}` needs each request's {column}, and none was found in {}; if it is there, say \
         where with `--column {column}=NAME` or `--log-format`",
        name(&file.file)
    ))
}
