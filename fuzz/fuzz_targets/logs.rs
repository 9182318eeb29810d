//! Any bytes are refused as a log, or give counts that add up.

#![no_main]

use stalebed_scenarios::logs::{Column, Surveyor, Syntax};
use stalebed_text::Lines;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let numbered = [(Column::Time, "1".into()), (Column::Target, "2".into())].into();
    for syntax in [Syntax::default(), Syntax { columns: numbered, ..Syntax::default() }] {
        let mut surveyor = Surveyor::new(syntax);
        let read = Lines::new(bytes).and_then(|lines| surveyor.read("log", lines));
        if let Ok(survey) = read.and_then(|()| surveyor.finish()) {
            assert!(survey.requests + survey.skipped <= survey.files[0].lines);
            assert!((1..=survey.requests).contains(&(survey.objects as u64)));
            assert!(survey.clients as u64 <= survey.requests);
        }
    }
});
