//! Words that users type: labels, names of metrics, and command lines.

use stalebed_oracle::Metrics;
use stalebed_scenarios::suggestion;

use crate::{Failure, Result};

/// The `labels` that `only` selects, in their original order. Each entry of `only` is a label or a
/// list of them with commas, and no entries select all.
pub fn choose_labels<'a>(
    only: &[String],
    labels: impl Iterator<Item = &'a String>,
) -> Result<Vec<&'a str>> {
    let mut labels: Vec<&str> = labels.map(String::as_str).collect();
    // A label may itself have a comma in it.
    let lists = only.iter().map(|list| match labels.contains(&list.as_str()) {
        true => vec![list.as_str()],
        false => list.split(',').map(str::trim).collect(),
    });
    let wanted: Vec<&str> = lists.flatten().collect();
    if let Some(unknown) = wanted.iter().find(|label| !labels.contains(label)) {
        let hint = suggestion(unknown, labels);
        return Err(Failure::Input(format!("--only: there is no protocol `{unknown}`; {hint}")));
    }
    labels.retain(|label| wanted.is_empty() || wanted.contains(label));
    Ok(labels)
}

/// Returns `None` if `name` is a metric's, and otherwise a hint at what may have been meant.
pub fn metric_hint(name: &str) -> Option<String> {
    let known = Metrics::default().values();
    let known = known.iter().map(|(name, _)| name.as_str());
    known.clone().all(|known| known != name).then(|| suggestion(name, known))
}

/// Quotes and joins `words` so that a shell reads them back unchanged.
pub fn shell_line(words: impl IntoIterator<Item = String>) -> String {
    let quote = |word: String| shlex::try_quote(&word).map(String::from).unwrap_or(word);
    words.into_iter().map(quote).collect::<Vec<_>>().join(" ")
}
