//! Squid's and Twitter's formats, which have no header and whose fields have fixed positions.

use stalebed_text::{Dates, Line};

use crate::entry::{Entry, SizeKind, Skip, client, is_method, is_read, is_write, word};

/// Parses Squid's `time elapsed client result/status bytes method URL user hierarchy/peer type`,
/// padded or not.
pub(crate) fn squid<'a>(line: Line<'a>, dates: &mut Dates) -> Result<Entry<'a>, Skip> {
    let mut rest = line.text;
    let [time, elapsed, from, result, size, method] = [(); 6].map(|()| word(&mut rest));
    let status = result.split_once('/').and_then(|(_, status)| status.parse::<u16>().ok());
    let is_time = time.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    if !is_time || status.is_none() || elapsed.parse::<i64>().is_err() {
        return Err(Skip::NotInFormat);
    }
    let at = dates.moment(time, None).map_err(|error| Skip::time(error, time))?;
    let path = url(rest.trim_ascii_start());
    if !line.is_ended && rest.trim_ascii_start() == path {
        return Err(Skip::NotInFormat);
    }
    if !is_method(method) || path.is_empty() {
        return Err(Skip::NoRequest);
    }
    let (client, size) = (client(from), size.parse().ok());
    let entry = Entry { at: Some(at), client, method, path, status, size, ..Entry::default() };
    Ok(Entry { size_kind: SizeKind::WithHeaders, ..entry })
}

/// Takes the URL from the start of `text`. It may contain spaces, so it runs up to the user, which
/// is the word before the hierarchy code.
fn url(text: &str) -> &str {
    let is_hierarchy = |word: &str| {
        let code = word.split_once('/').map_or("", |(code, _)| code);
        code.len() > 2 && code.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'_')
    };
    let mut rest = text;
    let first = word(&mut rest);
    loop {
        let url = &text[..text.len() - rest.len()];
        word(&mut rest);
        match word(&mut { rest }) {
            "" => return first,
            code if is_hierarchy(code) => return url,
            _ => {}
        }
    }
}

/// Parses Twitter's `time,key,key size,value size,client,operation,TTL`. A key may contain commas,
/// and is never quoted.
pub(crate) fn twitter<'a>(line: &'a str, dates: &mut Dates) -> Result<Entry<'a>, Skip> {
    let mut entry = || {
        let (time, rest) = line.split_once(',')?;
        let mut fields = rest.rsplitn(6, ',').map(str::trim_ascii);
        let [ttl, method, client, size, key_size, path] = [(); 6].map(|()| fields.next());
        let (method, path) = (method?, path.filter(|key| !key.is_empty())?);
        ttl?.parse::<i64>().and(key_size?.parse::<i64>()).ok()?;
        let (at, size) = (Some(dates.moment(time, None).ok()?), Some(size?.parse().ok()?));
        let entry = Entry { at, client: client?, method, path, size, ..Entry::default() };
        (is_method(method) && (is_read(method) || is_write(method))).then_some(entry)
    };
    entry().ok_or(Skip::NotInFormat)
}
