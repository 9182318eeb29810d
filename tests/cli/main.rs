//! The `stalebed` binary, used as people use it.

mod inputs;
mod reproduce;
mod runs;
mod sandbox;
mod supervision;
mod traces;
