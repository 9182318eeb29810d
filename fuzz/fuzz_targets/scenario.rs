//! Any text is refused as a scenario, or is the same when it has been stored and read again. A
//! line that begins with `=` is an override.

#![no_main]

use stalebed_scenarios::Scenario;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut parts = text.split("\n=");
    let Ok(mut scenario) = Scenario::parse("s", parts.next().unwrap_or_default()) else { return };
    parts.for_each(|assignment| _ = scenario.set(assignment));
    let json = scenario.to_json().to_string();
    // A plan opens the files that are named, and a large one that is allowed is slow.
    let names_files = ["log", "file", "trace"].iter().any(|key| json.contains(key));
    let is_large = json.split(|c: char| !c.is_ascii_digit()).any(|digits| digits.len() > 3);
    if !names_files && !is_large && scenario.plan().is_ok() {
        let again = Scenario::parse("s", &scenario.resolved()).unwrap();
        assert_eq!(again.to_json().to_string(), json);
    }
    _ = scenario.take_grid();
});
