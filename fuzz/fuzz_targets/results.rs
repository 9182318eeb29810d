//! Any bytes are refused as a histogram log and as polls, or can be summed up.

#![no_main]

use std::path::Path;

use stalebed_results::store::hlog::{Log, Reading};
use stalebed_results::polls::Polls;
use stalebed_text::Lines;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok((first, second)) = Lines::new(bytes).and_then(|first| Ok((first, Lines::new(bytes)?)))
    else {
        return;
    };
    if let Ok(log) = Log::read(first, Path::new("log"), &Reading::default()) {
        _ = log.total().counts.hgrm();
    }
    if let Ok(polls) = Polls::from_csv(second) {
        assert!(!polls.analyze().text().is_empty());
    }
});
