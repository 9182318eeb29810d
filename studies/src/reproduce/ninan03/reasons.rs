//! Why our sizes differ from the paper's.
//!
//! Most blame a value that the paper does not give. Each of those takes the curve that varies the
//! value, and is a reason only if that curve passes the size or the threshold in question.

use std::ops::RangeInclusive;

use stalebed_results::store::reproduction::{Reason, Series};

use crate::reproduce::samples::{mean, passes};

fn shown_by(curve: &Series, size: f64, range: RangeInclusive<f64>, text: &str) -> Option<Reason> {
    passes(curve, size).then(|| Reason::new(range, text))
}

pub fn hashing(by_locality: &Series, paper: f64) -> Option<Reason> {
    let text = "Hashing costs a few messages for each lease whose leader is not among its readers. \
                Our leases have many readers and are often renewed, so those few weigh little. The \
                curve by locality passes the paper's size.";
    shown_by(by_locality, paper, 2.0..=5.0, text)
}

/// `without_ours` is the terminations' share when the paper's kinds of message alone are counted.
pub fn terminations(without_ours: &[f64]) -> Option<Reason> {
    let text = "The rest are places in trees, a kind of message that the paper lacks. Without that \
                kind, terminations are most of the extra messages.";
    (mean(without_ours.iter().copied()) > 50.0).then(|| Reason::new(35.0..=55.0, text))
}

pub fn eager_state(by_idle_period: &Series, paper: f64) -> Option<Reason> {
    let text = "An eager lease is renewed if anyone read the object within the idle period, which the \
                paper does not give. The curve by that period passes the paper's size.";
    shown_by(by_idle_period, paper, 18.0..=26.0, text)
}

pub fn long_lease_hits(by_objects: &Series, paper: f64) -> Option<Reason> {
    let text = "With 10,000 objects, lazy leases of five hours already answer four reads in five, \
                which leaves eager renewal little to gain. With more objects it gains more, and the \
                curve comes within a factor of two of the paper's range, though not into it.";
    shown_by(by_objects, paper / 2.0, 5.0..=8.0, text)
}

pub fn long_leases(by_objects: &Series) -> Option<Reason> {
    let text = "Nearly all of our 10,000 objects are read again within five hours, so one renewal \
                spares several proxies a validation. With more objects, renewals are wasted, and the \
                curve turns to the paper's direction.";
    shown_by(by_objects, 0.0, -40.0..=0.0, text)
}

pub fn late_termination(by_objects: &Series) -> Option<Reason> {
    let text = "Nearly all of our 10,000 objects are read again within two hours, so a lease that is \
                kept spares the directory updates of ending it and of starting another. With more \
                objects the curve turns to the paper's direction.";
    shown_by(by_objects, 0.0, 0.65..=1.0, text)
}

pub fn invalidation_messages(by_writes: &Series, paper: f64) -> Option<Reason> {
    let text = "The lifetimes of §5.1.2 give our objects about 100 writes in a run of two million \
                control messages. The text that we have lacks the paper's number of writes, and the \
                curve by the rate of writes comes within a factor of two of its size.";
    shown_by(by_writes, paper / 2.0, -0.05..=0.1, text)
}

pub fn read_again(by_objects: &Series, threshold: f64) -> Option<Reason> {
    let text = "Each of our objects is read 75 times on average, so nearly all are read again. The \
                share falls below half when objects are read more rarely, as the curve shows. The \
                paper's 5% needs a trace in which nearly all objects are read once, and no stand-in \
                here reaches it.";
    shown_by(by_objects, threshold, 80.0..=100.0, text)
}

pub fn notified_at_start() -> Reason {
    let text = "A server that notifies at once saves only a second write within Δ, and no object of \
                §5.1.2 is written more often than every five days. The next claim has the other \
                reading of §2.2.";
    Reason::new(1.0..=1.1, text)
}

pub fn notified_at_end(by_objects: &Series, paper: f64) -> Option<Reason> {
    let text = "A notification at the end of Δ is saved when the lease has ended first, and eager \
                renewal keeps most of our leases alive. With more objects fewer are renewed, and the \
                curve comes within a factor of two of the paper's size.";
    shown_by(by_objects, paper / 2.0, 1.0..=5.0, text)
}

pub fn state_saved(by_locality: &Series, paper: f64) -> Option<Reason> {
    let text = "The paper puts its small saving down to objects that only one proxy reads, and our \
                stand-in for DEC favours no proxy. The curve by locality passes the paper's size. No \
                one locality gives all three of its sizes, as the other two curves show.";
    shown_by(by_locality, paper, 55.0..=75.0, text)
}

pub fn nlanr_notifications(by_locality: &Series, paper: f64) -> Option<Reason> {
    let text = "The paper says only that most of NLANR's objects are read at one proxy. Our stand-in \
                has 90% of reads local, and the curve by locality passes the paper's size.";
    shown_by(by_locality, paper, 6.0..=45.0, text)
}

pub fn tree_messages(by_locality: &Series, paper: f64) -> Option<Reason> {
    let text = "A tree costs messages only where a lease has more members than the fanout, as about \
                half of ours have (Figure 9c). The curve by locality passes the paper's size.";
    shown_by(by_locality, paper, 10.0..=25.0, text)
}

pub fn region_hits(by_locality: &Series, paper: f64) -> Option<Reason> {
    let text = "With 90% of reads local, a small region loses few hits. The curve by locality passes \
                the paper's size.";
    shown_by(by_locality, paper, 5.0..=17.0, text)
}
