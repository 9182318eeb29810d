//! Any text is refused as a topology or a trace, or gives sites that agents can be placed at.

#![no_main]

use std::collections::HashSet;

use stalebed_emulator::{Link, LinkSettings, Trace};
use stalebed_topology::import::{Placer, Reading, Rule, Topology};
use stalebed_types::{Seed, Size, Span};

libfuzzer_sys::fuzz_target!(|text: &str| {
    _ = (Topology::is_like(text), Trace::is_like(text));
    if let Ok(topology) = Topology::read(text, &Reading::default()) {
        let names: HashSet<&String> = topology.sites.iter().map(|site| &site.name).collect();
        assert_eq!(names.len(), topology.sites.len());
        assert!(topology.links.is_sorted_by(|a, b| a.ends < b.ends));
        assert!(topology.links.len() <= topology.census.edges);
        let placer = Placer::new(&topology, |link| link.ways[0].delay.unwrap_or_default());
        for rule in [Rule::Central, Rule::Spread, Rule::Random] {
            let sites = placer.by(rule, 3, &mut Seed(1).stream()).unwrap();
            assert_eq!(placer.around(&sites, &mut Seed(1).stream()).unwrap().len(), 3);
        }
    }
    if let Ok(trace) = Trace::read(text) {
        let (wait, trace) = (trace.longest_gap(), Some(trace.into()));
        let settings = LinkSettings { trace, delay: Span::ZERO, ..LinkSettings::default() };
        let mut link = Link::new(settings, Seed(1));
        let now = Span::from_nanos(text.len() as u64 * 123_456_789).into();
        let arrival = link.carry(now, Size::from_bytes(1500)).unwrap().at;
        assert!(now <= arrival && arrival <= now + wait);
    }
});
