//! Any bytes are refused as a log, or give counts that add up. Their first line is also tried as the
//! format string for the rest.

#![no_main]

use stalebed_logs::{Column, Reading, Surveyor, Syntax};
use stalebed_text::Input;

fn survey(mut surveyor: Surveyor, bytes: &[u8]) {
    let read = Input::new(bytes).and_then(|input| surveyor.read_input("log", input));
    if let Ok(survey) = read.and_then(|()| surveyor.finish()) {
        assert!((1..=survey.requests).contains(&(survey.objects as u64)));
        assert!(survey.clients as u64 <= survey.requests);
        assert!(survey.statuses.values().sum::<u64>() <= survey.requests);
        for reading in Reading::of(&survey.files) {
            assert!(!reading.columns[&Column::Target].fields.is_empty());
        }
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let numbered = [(Column::Time, "1".into()), (Column::Target, "2".into())].into();
    for syntax in [Syntax::default(), Syntax { columns: numbered, ..Syntax::default() }] {
        survey(Surveyor::new(syntax), bytes);
    }
    let (first, rest) = bytes.split_at(bytes.iter().position(|&byte| byte == b'\n').unwrap_or(0));
    if let Ok(format) = String::from_utf8_lossy(first).parse() {
        survey(Surveyor::new(Syntax::default()).with_format(Some(format)), rest);
    }
});
