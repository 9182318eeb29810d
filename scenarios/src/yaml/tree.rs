//! The tree of YAML values, and looking up keys in it.

use serde::{Serialize, Serializer};

use crate::error::{Place, Problem};

/// A YAML value, with the place where it was written.
#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub place: Place,
    pub value: Value,
}

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Null,
    Scalar(String),
    List(Vec<Node>),
    Map(Vec<Member>),
}

/// An entry of a mapping. Its `place` is that of the key.
#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub key: String,
    pub place: Place,
    pub node: Node,
}

impl Member {
    /// An error that points at the key, and not at its value.
    pub fn problem(&self, message: impl Into<String>) -> Problem {
        Problem::new(&self.place, message)
    }
}

impl Node {
    pub fn members(&self) -> &[Member] {
        match &self.value {
            Value::Map(members) => members,
            _ => &[],
        }
    }

    pub fn members_mut(&mut self) -> &mut [Member] {
        match &mut self.value {
            Value::Map(members) => members,
            _ => &mut [],
        }
    }

    /// Moves the members with these keys into a mapping of their own.
    pub fn take(&mut self, keys: &[&str]) -> Self {
        let taken = match &mut self.value {
            Value::Map(members) => {
                members.extract_if(.., |member| keys.contains(&member.key.as_str())).collect()
            }
            _ => Vec::new(),
        };
        Self { place: self.place.clone(), value: Value::Map(taken) }
    }

    /// The value under `key`. If there is none it returns this node, the closest place for an
    /// error.
    pub fn key(&self, key: &str) -> &Self {
        self.get(key).unwrap_or(self)
    }

    /// The value under `key`, if there is one.
    pub fn get(&self, key: &str) -> Option<&Self> {
        self.member(key).map(|member| &member.node)
    }

    pub fn member(&self, key: &str) -> Option<&Member> {
        self.members().iter().find(|member| member.key == key)
    }

    pub fn get_mut(&mut self, key: &str) -> Option<&mut Self> {
        let member = self.members_mut().iter_mut().find(|member| member.key == key);
        member.map(|member| &mut member.node)
    }

    pub fn text(&self) -> Option<&str> {
        if let Value::Scalar(text) = &self.value { Some(text) } else { None }
    }

    /// The item at `index`. If there is none it returns this node, the closest place for an error.
    pub fn item(&self, index: usize) -> &Self {
        match &self.value {
            Value::List(items) => items.get(index).unwrap_or(self),
            _ => self,
        }
    }

    pub fn problem(&self, message: impl Into<String>) -> Problem {
        Problem::new(&self.place, message)
    }

    pub fn fail<T>(&self, message: impl Into<String>) -> Result<T, Problem> {
        Err(self.problem(message))
    }
}

/// A scalar is written as a number or a boolean only where that spells it the same.
impl Serialize for Node {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match &self.value {
            Value::Null => out.serialize_unit(),
            Value::Scalar(text) => {
                let typed = serde_json::from_str::<serde_json::Value>(text).ok();
                match typed.filter(|typed| typed.is_number() || typed.is_boolean()) {
                    Some(typed) if format!("{typed}") == *text => typed.serialize(out),
                    _ => out.serialize_str(text),
                }
            }
            Value::List(items) => out.collect_seq(items),
            Value::Map(members) => out.collect_map(members.iter().map(|m| (&m.key, &m.node))),
        }
    }
}
