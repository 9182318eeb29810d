//! How a pattern is written: as nginx's `log_format`, as Apache's `LogFormat`, or in a layout's row.

use std::sync::LazyLock;

use stalebed_text::excerpt;

use super::{Class, Field, Pattern, Token};
use crate::entry::SizeKind;
use crate::layouts::{APACHE, LAYOUTS, Layout, NGINX};
use crate::names::Meaning;
use crate::options::{Column, TimeUnit};

/// Matching recurses once for each token, so their number must be bounded.
const MAX_TOKENS: usize = 500;

impl Pattern {
    /// Each layout that has patterns, with its compiled patterns.
    pub fn of_layouts() -> &'static [(&'static Layout, Vec<Self>)] {
        static COMPILED: LazyLock<Vec<(&Layout, Vec<Pattern>)>> = LazyLock::new(|| {
            let compile = |layout: &'static Layout| {
                let patterns = layout.patterns.iter().map(|text| Pattern::built_in(text, layout));
                (layout, patterns.collect())
            };
            LAYOUTS.iter().filter(|layout| !layout.patterns.is_empty()).map(compile).collect()
        });
        &COMPILED
    }

    /// Compiles a pattern of `layouts.rs`, which is in nginx's syntax with three additions. `$_` is
    /// a word that gives no column. `${name:class}` says what a value looks like, and the name may
    /// be left out. The text between `<` and `>` may be absent.
    fn built_in(mut text: &str, layout: &Layout) -> Self {
        let (mut tokens, mut groups) = (Vec::new(), Vec::new());
        while !text.is_empty() {
            let length = text.find(['$', '<', '>']).unwrap_or(text.len());
            if length > 0 {
                tokens.push(Token::Literal(text[..length].into()));
                text = &text[length..];
            } else if let Some((name, rest)) = variable(text) {
                let (name, class) = name.split_once(':').unwrap_or((name, ""));
                let mut field = Field::named(name.trim_matches('_'), layout);
                field.class = match class {
                    "" if field.meaning.is_none() => Class::Word,
                    "" => field.class,
                    "text" => Class::Text,
                    "word" => Class::Word,
                    "address" => Class::Address,
                    "integer" => Class::Integer,
                    "number" => Class::Number,
                    "path" => Class::Path,
                    _ => panic!("the layout `{}` has the unknown class `{class}`", layout.name),
                };
                tokens.push(Token::Field(field));
                text = rest;
            } else {
                if text.starts_with('<') {
                    groups.push(tokens.len());
                    tokens.push(Token::Optional(0));
                } else if let Some(start) = groups.pop() {
                    tokens[start] = Token::Optional(tokens.len() - start - 1);
                }
                text = &text[1..];
            }
        }
        allow_text_in_quotes(&mut tokens);
        Self { tokens, is_open_ended: !layout.is_only_numbers }
    }

    /// Compiles a user's `log_format` or `LogFormat`, given alone or as its whole directive. The
    /// returned layout says which of the two it is.
    pub fn of_server(text: &str) -> Result<(Self, &'static Layout), String> {
        let text = unescaped(&format_in(text.trim()));
        let mut rest = text.trim_end_matches('\n');
        let is_nginx = rest.match_indices('$').any(|(at, _)| variable(&rest[at..]).is_some());
        let mut tokens = Vec::new();
        while let Some(first) = rest.chars().next() {
            if is_nginx && let Some((name, after)) = variable(rest) {
                push_field(&mut tokens, Field::named(name, &NGINX))?;
                rest = after;
            } else if !is_nginx && first == '%' && !rest.starts_with("%%") {
                rest = push_directive(&mut tokens, rest)?;
            } else {
                push_literal(&mut tokens, first);
                rest = &rest[if !is_nginx && first == '%' { 2 } else { first.len_utf8() }..];
            }
            if tokens.len() > MAX_TOKENS {
                return Err(format!("a format can have at most {} fields", MAX_TOKENS / 2));
            }
        }
        allow_text_in_quotes(&mut tokens);
        Ok((Self { tokens, is_open_ended: false }, if is_nginx { &NGINX } else { &APACHE }))
    }
}

impl Field {
    fn named(name: &str, layout: &Layout) -> Self {
        let mut field = Self::new(name, Meaning::of(name, Some(layout)));
        if name == "time_local" {
            field.class = Class::Time(2);
        } else if name.starts_with("upstream_") {
            field.class = Class::List;
        }
        field
    }

    fn new(name: &str, meaning: Option<Meaning>) -> Self {
        let is_path = name == "%U" || ["uri", "url", "path"].iter().any(|end| name.ends_with(end));
        let class = match meaning.map(|meaning| (meaning.column, meaning.is_request_line)) {
            Some((Column::Time | Column::Date, _)) => Class::Time(1),
            Some((Column::Client | Column::Host, _)) => Class::Name,
            Some((Column::Method, _)) => Class::Method,
            Some((Column::Target, true)) => Class::Request,
            Some((Column::Target, false)) if is_path => Class::Path,
            Some((Column::Status, _)) => Class::Status,
            Some((Column::Size | Column::Count, _)) => Class::Size,
            Some((Column::Target | Column::Query, _)) | None => Class::Text,
        };
        Self { name: name.to_owned(), meaning, class }
    }

    fn column(&self) -> Option<Column> {
        self.meaning.map(|meaning| meaning.column)
    }
}

/// The name in a leading `$name` or `${name}`, and the text after it.
fn variable(text: &str) -> Option<(&str, &str)> {
    let text = text.strip_prefix('$')?;
    if let Some(braced) = text.strip_prefix('{') {
        return braced.split_once('}');
    }
    let length = text.bytes().take_while(|&b| b.is_ascii_alphanumeric() || b == b'_').count();
    (length > 0).then(|| text.split_at(length))
}

/// Lets each field between quotes match any text, since a client may have sent anything.
fn allow_text_in_quotes(tokens: &mut [Token]) {
    for index in 2..tokens.len() {
        if let [Token::Literal(before), Token::Field(field), Token::Literal(after)] =
            &mut tokens[index - 2..=index]
            && before.ends_with('"')
            && after.starts_with('"')
        {
            field.class = Class::Quoted;
        }
    }
}

fn push_literal(tokens: &mut Vec<Token>, character: char) {
    match tokens.last_mut() {
        Some(Token::Literal(text)) => text.push(character),
        _ => tokens.push(Token::Literal(character.into())),
    }
}

/// Adds a field. One that follows another directly becomes part of it, where that loses nothing.
fn push_field(tokens: &mut Vec<Token>, field: Field) -> Result<(), String> {
    let is_query = |it: &Field| it.column() == Some(Column::Query) || it.name == "is_args";
    match &mut tokens[..] {
        // `$uri$is_args$args`, `$uri?$args` and `%U%q` are each one target.
        [.., Token::Field(last)] if last.class == Class::Path && is_query(&field) => {}
        [.., Token::Field(last)] if last.meaning.is_none() && field.meaning.is_none() => {}
        [.., Token::Field(last)] if field.class != Class::Path => {
            return Err(format!(
                "there is nothing between `{}` and `{}`, so they cannot be told apart",
                excerpt(&last.name),
                excerpt(&field.name)
            ));
        }
        _ => tokens.push(Token::Field(field)),
    }
    Ok(())
}

/// Adds the directive that `text` begins with, like `%>s` or `%{Host}i`, and returns the rest.
fn push_directive<'a>(tokens: &mut Vec<Token>, text: &'a str) -> Result<&'a str, String> {
    let unfinished = || format!("`{}` is not a complete directive of LogFormat", excerpt(text));
    let is_modifier = |c: char| c.is_ascii_digit() || "<>!,".contains(c);
    let mut rest = text[1..].trim_start_matches(is_modifier);
    let mut argument = "";
    if rest.starts_with('{') {
        // Fastly puts whole expressions here, which may have braces of their own.
        let mut depth = 0;
        let end = rest.find(|c| {
            depth += i32::from(c == '{') - i32::from(c == '}');
            depth == 0
        });
        let end = end.ok_or_else(unfinished)?;
        (argument, rest) = (&rest[1..end], rest[end + 1..].trim_start_matches(['<', '>']));
    }
    let length = if rest.starts_with('^') { 3 } else { 1 };
    let (letter, rest) = rest.split_at_checked(length).ok_or_else(unfinished)?;
    if !letter.ends_with(|c: char| c.is_ascii_alphabetic()) {
        return Err(unfinished());
    }
    let name = &text[..text.len() - rest.len()];
    let field = Field::new(name, directive_meaning(name, letter, argument));
    match (letter, argument) {
        ("t", "") => {
            push_literal(tokens, '[');
            push_field(tokens, field)?;
            push_literal(tokens, ']');
        }
        ("t", format) => push_time(tokens, field, format)?,
        _ => push_field(tokens, field)?,
    }
    Ok(rest)
}

fn directive_meaning(name: &str, letter: &str, argument: &str) -> Option<Meaning> {
    let meaning = |column, rank| Meaning::new(column, rank, "");
    let size = |rank, size| Meaning { size, ..meaning(Column::Size, rank) };
    let time = |unit| Meaning { unit, ..meaning(Column::Time, 1) };
    Some(match (letter, &*argument.to_lowercase()) {
        ("a", "") => meaning(Column::Client, 1),
        ("h" | "a", _) => meaning(Column::Client, 2),
        ("i", "x-forwarded-for" | "x-real-ip") => meaning(Column::Client, 3),
        ("i", "host") => meaning(Column::Host, 1),
        ("v" | "V", "") => meaning(Column::Host, 2),
        ("t", "msec" | "begin:msec" | "end:msec") => time(Some(TimeUnit::Ms)),
        ("t", "usec" | "begin:usec" | "end:usec") => time(Some(TimeUnit::Us)),
        ("t", _) => time(None),
        ("m", _) => meaning(Column::Method, 1),
        ("r", _) => Meaning { is_request_line: true, ..meaning(Column::Target, 1) },
        ("U", _) => meaning(Column::Target, 2),
        ("q", _) => meaning(Column::Query, 1),
        // `%>s` is the status that the client got, after any internal redirect.
        ("s", _) => meaning(Column::Status, if name.contains('>') { 1 } else { 2 }),
        ("b" | "B", _) => size(1, SizeKind::Body),
        ("o", "content-length") => size(2, SizeKind::Body),
        ("O", _) => size(3, SizeKind::WithHeaders),
        // Fastly's variables, like `%{req.url}V`, have the usual names.
        ("V", _) => Meaning::of(argument.rsplit('(').next()?, None)?,
        _ => return None,
    })
}

/// Adds a `%{format}t`. Apache's manual builds one time from several of these, with a dot or a
/// space between them, so such a run becomes one field.
fn push_time(tokens: &mut Vec<Token>, mut field: Field, format: &str) -> Result<(), String> {
    let words = format.split_ascii_whitespace().count() + 4 * format.matches("%c").count();
    let is_whole = ["sec", "%s", "%Y", "%y", "%F", "%c"].iter().any(|part| format.contains(part))
        && !format.ends_with("_frac");
    let (last, between) = match &mut tokens[..] {
        [.., Token::Field(last), Token::Literal(between)] if between.len() == 1 => {
            (Some(last), Some(between.trim().is_empty()))
        }
        [.., Token::Field(last)] => (Some(last), None),
        _ => (None, None),
    };
    if let Some(Field { class: Class::Time(so_far), name, .. }) = last.filter(|_| !is_whole) {
        *so_far += words - usize::from(between != Some(true));
        *name = format!("{name} {}", field.name);
        tokens.pop_if(|_| between.is_some());
        return Ok(());
    }
    field.class = Class::Time(words);
    push_field(tokens, field)
}

/// Extracts the format string if `text` is a whole directive, or is quoted as in a configuration
/// file.
fn format_in(text: &str) -> String {
    let (directive, _) = text.split_once(char::is_whitespace).unwrap_or_default();
    let is_directive =
        ["log_format", "logformat", "customlog"].contains(&&*directive.to_lowercase());
    if !(is_directive || text.starts_with('\'') || text.starts_with('"') && text.contains("\\\"")) {
        return text.to_owned();
    }
    let (mut strings, mut quote, mut is_escaped) = (Vec::<String>::new(), None, false);
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        match (quote, strings.last_mut()) {
            (Some(open), _) if character == open && !is_escaped => quote = None,
            (Some(_), Some(string)) => string.push(character),
            // A comment between the strings may have quotes of its own.
            _ if character == '#' => _ = characters.find(|&next| next == '\n'),
            _ if character == '"' || character == '\'' => {
                quote = Some(character);
                strings.push(String::new());
            }
            _ => {}
        }
        is_escaped = character == '\\' && !is_escaped;
    }
    // Apache has one string for the format, and may have another for the file or the nickname.
    match directive != "log_format" && is_directive {
        true => strings.into_iter().find(|string| string.contains('%')).unwrap_or_default(),
        false => strings.concat(),
    }
}

/// Resolves the escapes that both servers' configurations have.
fn unescaped(text: &str) -> String {
    let escapes = [("\\\"", "\""), ("\\'", "'"), ("\\t", "\t"), ("\\n", "\n")];
    let resolve = |part: &str| {
        escapes.iter().fold(part.to_owned(), |part, (escape, meant)| part.replace(escape, meant))
    };
    Vec::from_iter(text.split("\\\\").map(resolve)).join("\\")
}
