//! Rust code that was written against release 12c4816 still builds and runs.
//!
//! That release's example scheme needs private items, so `agents/protocols` tests it.

#![allow(deprecated, reason = "the old names are what is tested")]

include!("fixtures/12c4816/doc_examples.rs");

#[allow(unused_imports, reason = "an import is tested by compiling it")]
mod public_paths {
    include!("fixtures/12c4816/public_paths.rs");
}
