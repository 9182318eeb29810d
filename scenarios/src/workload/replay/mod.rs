//! Preparing an access log for replay.
//!
//! A log is read once, sorted on disk, and kept there as a schedule that every protocol reads from
//! its start. Only a few numbers for each object stay in memory.

mod account;
mod cache;
mod catalog;
mod changes;
mod loaded;
mod needs;
mod prepared;
mod schedule;
mod sort;
mod spool;
#[cfg(test)]
mod tests;

pub use account::Account;
pub(crate) use cache::LogCache;
pub(crate) use prepared::{PreparedLog, Writes};
pub(crate) use schedule::{LoggedDemand, ScheduleReader, reader_of};
