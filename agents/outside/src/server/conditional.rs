//! Validators and conditional requests, for GET and HEAD (RFC 9110 §8.8 and §13).

use std::time::{Duration, SystemTime};

use hyper::header::{HeaderName, IF_MATCH, IF_MODIFIED_SINCE, IF_NONE_MATCH, IF_UNMODIFIED_SINCE};
use hyper::{HeaderMap, StatusCode};
use stalebed_types::Version;

use crate::resource;

/// The current version of an object, which gives its `ETag`, and its `Last-Modified` date.
#[derive(Clone, Copy)]
pub(super) struct Validators {
    pub version: Version,
    /// When the version was written, rounded down to a whole second as HTTP's dates are.
    pub modified: SystemTime,
    /// Whether the version before was written in the same second, so that the date fits both.
    is_date_shared: bool,
}

impl Validators {
    pub fn first(written: SystemTime) -> Self {
        Self { version: Version(0), modified: whole_seconds(written), is_date_shared: false }
    }

    pub fn next(self, written: SystemTime) -> Self {
        let modified = whole_seconds(written).max(self.modified);
        Self { version: self.version.next(), modified, is_date_shared: modified == self.modified }
    }

    /// The status that the request's preconditions call for, in the order of §13.2.2.
    pub fn evaluate(self, headers: &HeaderMap) -> StatusCode {
        let etag = resource::etag(self.version);
        let matches = |name: HeaderName, weak_too: bool| {
            let lists = headers.get_all(&name).into_iter().filter_map(|list| list.to_str().ok());
            // Our tags have no comma, so a foreign one that is split here matches nothing.
            let mut tags = lists.flat_map(|list| list.split(',')).map(str::trim);
            let fits = |tag: &str| {
                tag == "*" || tag == etag || weak_too && tag.strip_prefix("W/") == Some(&etag)
            };
            headers.contains_key(&name).then(|| tags.any(fits))
        };
        // A date that is invalid or given twice is ignored.
        let unchanged_since = |name: HeaderName| {
            let mut dates = headers.get_all(name).into_iter();
            let date = dates.next().filter(|_| dates.next().is_none())?;
            let date = httpdate::parse_http_date(date.to_str().ok()?).ok()?;
            Some(self.modified < date || self.modified == date && !self.is_date_shared)
        };
        if matches(IF_MATCH, false).or_else(|| unchanged_since(IF_UNMODIFIED_SINCE)) == Some(false)
        {
            return StatusCode::PRECONDITION_FAILED;
        }
        match matches(IF_NONE_MATCH, true).or_else(|| unchanged_since(IF_MODIFIED_SINCE)) {
            Some(true) => StatusCode::NOT_MODIFIED,
            _ => StatusCode::OK,
        }
    }
}

fn whole_seconds(time: SystemTime) -> SystemTime {
    let since = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    SystemTime::UNIX_EPOCH + Duration::from_secs(since.as_secs())
}

#[cfg(test)]
mod tests {
    use super::*;

    const BEFORE: &str = "Thu, 01 Jan 1970 00:00:09 GMT";
    const THEN: &str = "Thu, 01 Jan 1970 00:00:10 GMT";
    const AFTER: &str = "Thursday, 01-Jan-70 00:00:11 GMT";

    fn at(millis: u64) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_millis(millis)
    }

    fn status(validators: Validators, headers: &[(HeaderName, &str)]) -> u16 {
        let headers = headers.iter().map(|(name, value)| (name.clone(), value.parse().unwrap()));
        validators.evaluate(&headers.collect()).as_u16()
    }

    #[test]
    fn preconditions_are_evaluated_in_order_and_tags_outrank_dates() {
        let cases: [(&[_], u16); 17] = [
            (&[], 200),
            (&[(IF_NONE_MATCH, "\"v1\"")], 304),
            (&[(IF_NONE_MATCH, "\"v0\", W/\"v1\"")], 304),
            (&[(IF_NONE_MATCH, "\"v0\""), (IF_NONE_MATCH, "\"v1\"")], 304),
            (&[(IF_NONE_MATCH, "*")], 304),
            (&[(IF_NONE_MATCH, "\"v0\""), (IF_MODIFIED_SINCE, AFTER)], 200),
            (&[(IF_NONE_MATCH, "\"v1\""), (IF_MODIFIED_SINCE, BEFORE)], 304),
            (&[(IF_MODIFIED_SINCE, BEFORE)], 200),
            (&[(IF_MODIFIED_SINCE, THEN)], 304),
            (&[(IF_MODIFIED_SINCE, AFTER)], 304),
            (&[(IF_MODIFIED_SINCE, "soon")], 200),
            (&[(IF_MODIFIED_SINCE, THEN), (IF_MODIFIED_SINCE, THEN)], 200),
            (&[(IF_MATCH, "W/\"v1\"")], 412),
            (&[(IF_MATCH, "\"v0\""), (IF_NONE_MATCH, "\"v1\"")], 412),
            (&[(IF_MATCH, "\"v1\""), (IF_UNMODIFIED_SINCE, BEFORE)], 200),
            (&[(IF_UNMODIFIED_SINCE, BEFORE)], 412),
            (&[(IF_UNMODIFIED_SINCE, THEN)], 200),
        ];
        let current = Validators::first(at(0)).next(at(10_500));
        for (headers, expected) in cases {
            assert_eq!(status(current, headers), expected, "{headers:?}");
        }
    }

    #[test]
    fn a_date_that_two_versions_share_validates_neither() {
        let current = Validators::first(at(10_100)).next(at(10_900));
        assert_eq!(status(current, &[(IF_MODIFIED_SINCE, THEN)]), 200);
        assert_eq!(status(current, &[(IF_MODIFIED_SINCE, AFTER)]), 304);
    }
}
