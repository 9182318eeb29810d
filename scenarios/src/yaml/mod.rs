//! YAML as a tree that remembers where each value was written.
//!
//! Serde's usual YAML reader forgets positions once a value is read, and guesses types, so that a
//! label `no` or `1e3` changes its meaning. Here a scalar is text until a field asks for a type.

mod de;
mod parse;
mod set;
mod tree;

pub(crate) use de::{SHORTHANDS, TAGS, text_or_nothing};
pub(crate) use parse::parse;
pub(crate) use set::set;
pub(crate) use tree::{Member, Node, Value};
