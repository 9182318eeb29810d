//! Deserializing the YAML tree into typed values, with the most exact place for each error.

use std::str::FromStr;

use serde::de::value::StrDeserializer;
use serde::de::{
    DeserializeSeed, Deserializer, EnumAccess, Error, MapAccess, SeqAccess, VariantAccess, Visitor,
};
use serde::{Deserialize, forward_to_deserialize_any};

use super::tree::{Member, Node, Value};
use crate::error::{Place, Problem};

/// Enums whose variant is named by one key among its settings.
pub(crate) const TAGS: [(&str, &str); 2] = [("Protocol", "kind"), ("Agent", "role")];
/// Types for which a bare value stands for one variant, or one key.
pub(crate) const SHORTHANDS: [(&str, &str); 2] = [("Sizes", "fixed"), ("Placement", "at")];
/// Enums with a variant whose settings stand beside its name, like `{log: a.csv, gap: 1s}`.
const INLINE: [(&str, &str); 1] = [("Gaps", "log")];

/// Deserializes free text, whose key may have no value. For any other key that is an error.
pub(crate) fn text_or_nothing<'de, D: Deserializer<'de>>(input: D) -> Result<String, D::Error> {
    match serde_json::Value::deserialize(input)? {
        serde_json::Value::String(text) => Ok(text),
        serde_json::Value::Null => Ok(String::new()),
        _ => Err(Error::custom("expected text; put it in quotes")),
    }
}

impl Node {
    fn mismatch<T>(&self, wanted: &str) -> Result<T, Problem> {
        let found = match &self.value {
            Value::Null => "nothing".into(),
            Value::Scalar(text) => format!("`{text}`"),
            Value::List(_) => "a list".into(),
            Value::Map(_) => "a mapping".into(),
        };
        self.fail(format!("expected {wanted}, but found {found}"))
    }

    fn parsed<T: FromStr>(&self, wanted: &str) -> Result<T, Problem> {
        match &self.value {
            Value::Scalar(text) => text.parse().or_else(|_| self.mismatch(wanted)),
            _ => self.mismatch(wanted),
        }
    }

    fn read<'de, S: DeserializeSeed<'de>>(&self, seed: S) -> Result<S::Value, Problem> {
        seed.deserialize(self).map_err(|problem| problem.within(&self.place))
    }
}

macro_rules! whole_numbers {
    ($($method:ident $visit:ident $type:ty),*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
            visitor.$visit(self.parsed(&format!("a whole number up to {}", <$type>::MAX))?)
        }
    )*};
}

impl<'de> Deserializer<'de> for &Node {
    type Error = Problem;

    forward_to_deserialize_any! {
        i8 i16 i32 i64 f32 char bytes byte_buf unit unit_struct identifier ignored_any tuple_struct
    }

    whole_numbers! {
        deserialize_u8 visit_u8 u8, deserialize_u16 visit_u16 u16,
        deserialize_u32 visit_u32 u32, deserialize_u64 visit_u64 u64
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        match &self.value {
            Value::Null => visitor.visit_unit(),
            Value::Scalar(text) => visitor.visit_str(text),
            Value::List(_) => self.deserialize_seq(visitor),
            Value::Map(_) => self.deserialize_map(visitor),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        let text: String = self.parsed("`true` or `false`")?;
        let value = text.to_lowercase().parse().or_else(|_| self.mismatch("`true` or `false`"))?;
        visitor.visit_bool(value)
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        match self.parsed::<f64>("a number")? {
            number if number.is_finite() => visitor.visit_f64(number),
            _ => self.mismatch("a number"),
        }
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        self.deserialize_string(visitor)
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        visitor.visit_string(self.parsed("a single value")?)
    }

    /// Treats a key without a value as an error, since that is seldom meant as the default.
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &str,
        visitor: V,
    ) -> Result<V::Value, Problem> {
        visitor.visit_newtype_struct(self)
    }

    /// A single value stands for a list of one.
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        match &self.value {
            Value::List(items) => visitor.visit_seq(Items(items.iter())),
            Value::Scalar(_) => visitor.visit_seq(Items(std::slice::from_ref(self).iter())),
            Value::Null => visitor.visit_seq(Items([].iter())),
            Value::Map(_) => self.mismatch("a list"),
        }
    }

    fn deserialize_tuple<V: Visitor<'de>>(
        self,
        len: usize,
        visitor: V,
    ) -> Result<V::Value, Problem> {
        match &self.value {
            Value::List(items) if items.len() == len => visitor.visit_seq(Items(items.iter())),
            Value::List(items) => {
                self.fail(format!("expected {len} items, but found {}", items.len()))
            }
            _ => self.mismatch(&format!("a list of {len}")),
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        match &self.value {
            Value::Map(_) | Value::Null => visitor.visit_map(Members(self.members())),
            _ => self.mismatch("keys with values, like `{key: value}`"),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &str,
        _: &[&str],
        visitor: V,
    ) -> Result<V::Value, Problem> {
        match (&self.value, SHORTHANDS.iter().find(|row| row.0 == name)) {
            (Value::Scalar(_) | Value::List(_), Some(&(_, key))) => {
                let only =
                    Member { key: key.into(), place: self.place.clone(), node: self.clone() };
                visitor.visit_map(Members(&[only]))
            }
            _ => self.deserialize_map(visitor),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        name: &str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Problem> {
        let lookup = |table: &[(&str, &'static str)]| {
            table.iter().find(|row| row.0 == name).map(|row| row.1)
        };
        let choices = variants.join(", ");
        if let Some(tag) = lookup(&TAGS) {
            let (tags, rest): (Vec<Member>, _) =
                self.members().iter().cloned().partition(|m| m.key == tag);
            let Some(Member { node: named, .. }) = tags.first() else {
                return self.fail(format!("the key `{tag}` is missing; choose from {choices}"));
            };
            let content = Node { place: self.place.clone(), value: Value::Map(rest) };
            let name: String = named.parsed("a single value")?;
            return visitor.visit_enum(Variant {
                name: &name,
                place: &named.place,
                content: Some(&content),
            });
        }
        let place = &self.place;
        let named = self.members().iter().filter(|member| variants.contains(&member.key.as_str()));
        if let Some(name) = lookup(&INLINE)
            && named.map(|member| member.key.as_str()).eq([name])
        {
            return visitor.visit_enum(Variant { name, place, content: Some(self) });
        }
        visitor.visit_enum(match (&self.value, self.members(), lookup(&SHORTHANDS)) {
            (Value::Scalar(_), _, Some(name)) => Variant { name, place, content: Some(self) },
            (Value::Scalar(name), _, None) => Variant { name, place, content: None },
            (_, [only], _) => {
                Variant { name: &only.key, place: &only.place, content: Some(&only.node) }
            }
            (_, [first, second, ..], _) => {
                let (a, b) = (&first.key, &second.key);
                let message =
                    format!("`{a}` and `{b}` cannot be used together; give one of {choices}");
                return Err(second.problem(message));
            }
            _ => return self.mismatch(&format!("one of {choices}")),
        })
    }
}

struct Items<'a>(std::slice::Iter<'a, Node>);

impl<'de> SeqAccess<'de> for Items<'_> {
    type Error = Problem;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Problem> {
        self.0.next().map(|item| item.read(seed)).transpose()
    }
}

/// The members that are still to be read.
struct Members<'a>(&'a [Member]);

impl<'de> MapAccess<'de> for Members<'_> {
    type Error = Problem;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Problem> {
        self.0.first().map(|member| read_name(seed, &member.key, &member.place)).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Problem> {
        let member =
            self.0.split_off_first().ok_or_else(|| Problem::custom("a value without a key"))?;
        member.node.read(seed).map_err(|mut problem| {
            if !matches!(member.node.value, Value::Map(_) | Value::List(_)) {
                problem.message = format!("`{}`: {}", member.key, problem.message);
            }
            problem
        })
    }
}

fn read_name<'de, S: DeserializeSeed<'de>>(
    seed: S,
    name: &str,
    place: &Place,
) -> Result<S::Value, Problem> {
    seed.deserialize(StrDeserializer::<Problem>::new(name)).map_err(|problem| problem.within(place))
}

struct Variant<'a> {
    name: &'a str,
    place: &'a Place,
    content: Option<&'a Node>,
}

impl<'a> Variant<'a> {
    fn content(&self) -> Result<&'a Node, Problem> {
        let message = || format!("`{0}` needs a value, like `{{{0}: …}}`", self.name);
        self.content.ok_or_else(|| Problem::new(self.place, message()))
    }
}

impl<'de> EnumAccess<'de> for Variant<'_> {
    type Error = Problem;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Problem> {
        Ok((read_name(seed, self.name, self.place)?, self))
    }
}

impl<'de> VariantAccess<'de> for Variant<'_> {
    type Error = Problem;

    fn unit_variant(self) -> Result<(), Problem> {
        match self.content {
            Some(content) => content.fail(format!("`{}` takes no value", self.name)),
            None => Ok(()),
        }
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Problem> {
        self.content()?.read(seed)
    }

    fn tuple_variant<V: Visitor<'de>>(self, len: usize, visitor: V) -> Result<V::Value, Problem> {
        self.content()?.deserialize_tuple(len, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, _: &[&str], visitor: V) -> Result<V::Value, Problem> {
        self.content()?.deserialize_map(visitor)
    }
}
