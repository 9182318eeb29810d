//! `stalebed doctor`.

use crate::sandbox::Sandbox;

#[test]
fn the_doctor_measures_and_its_verdict_follows_from_the_measurements() {
    let sandbox = Sandbox::new();
    let found = sandbox.json("doctor --for 400ms");
    let number = |pointer: &str| found.pointer(pointer).and_then(|it| it.as_f64()).expect(pointer);
    for what in ["timer", "delay"] {
        let times = ["median_s", "p99_s", "max_s"].map(|key| number(&format!("/{what}/{key}")));
        assert!(times.is_sorted() && times[2] > 0.0, "{found}");
    }
    assert!(number("/packets/per_s") > 0.0 && number("/machine/cores") >= 1.0);
    assert!((1.0..number("/quic_bit_per_s")).contains(&number("/trust/max_bit_per_s")));
    assert!(number("/trust/min_delay_s") > number("/delay/p99_s"));
    assert!(sandbox.ok("doctor --for 100ms").contains("the real clock"));
    assert_eq!(sandbox.run("doctor --for 1d").code, Some(2));
    assert_eq!(sandbox.list("."), [""; 0]);
}
