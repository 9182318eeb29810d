//! Characters that look like a space, but that YAML reads as a letter.
//!
//! Text that was copied from a web page or a word processor often has no-break spaces. They do no
//! harm in or around a value, so they are not refused. Next to YAML's punctuation they change what the
//! file means, and the error that follows would not otherwise show why.

/// After one of these, YAML passes over spaces or requires one.
const OPENERS: [char; 5] = [':', ',', '-', '[', '{'];
/// Before one of these, YAML passes over spaces or requires one.
const CLOSERS: [char; 5] = [':', ',', '#', ']', '}'];

/// A sentence that names the character which probably caused an error, if `text` has one.
/// `error_line` is where the error was noticed, which may be far from its cause.
pub(crate) fn likely_cause(text: &str, error_line: usize) -> Option<String> {
    let on_error_line = text.lines().nth(error_line - 1).and_then(|line| misplaced(line, true));
    let anywhere = || {
        (1..).zip(text.lines()).find_map(|(number, line)| Some((number, misplaced(line, false)?)))
    };
    let (line, (column, space)) =
        on_error_line.map(|found| (error_line, found)).or_else(anywhere)?;
    let name = match space {
        '\u{a0}' | '\u{2007}' | '\u{202f}' => "no-break space",
        _ => "Unicode space",
    };
    Some(format!(
        "The likely cause is the {name} (U+{:04X}) at line {line}, column {column}, which YAML \
         does not count as a space. Replace it, and any others, with ordinary spaces.",
        u32::from(space)
    ))
}

/// The column and the character of the first such space that stands before a key or a value,
/// outside quotes and comments. With `or_after`, one that follows a key or a value counts too.
fn misplaced(line: &str, or_after: bool) -> Option<(usize, char)> {
    if line.is_ascii() {
        return None;
    }
    // `last` is the last character that is not a space of any kind.
    let (mut quote, mut last, mut previous) = (None, None, ' ');
    let mut characters = (1..).zip(line.chars()).peekable();
    while let Some((column, character)) = characters.next() {
        let is_at_start = last.is_none_or(|last| OPENERS.contains(&last));
        match character {
            _ if quote.is_some() => quote = quote.filter(|&open| open != character),
            '"' | '\'' if is_at_start => quote = Some(character),
            '#' if matches!(previous, ' ' | '\t') => return None,
            space if space.is_whitespace() && !space.is_ascii() => {
                let is_at_end = characters
                    .peek()
                    .is_none_or(|(_, next)| next.is_whitespace() || CLOSERS.contains(next));
                if is_at_start || (or_after && is_at_end) {
                    return Some((column, space));
                }
            }
            _ => {}
        }
        last = Some(character).filter(|character| !character.is_whitespace()).or(last);
        previous = character;
    }
    None
}
