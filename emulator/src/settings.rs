//! How one direction of a link behaves.

use std::borrow::Cow;
use std::sync::Arc;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, de};
use stalebed_types::{Distance, Rate, Ratio, Size, Span};

use crate::Trace;

/// The settings of one link direction.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LinkSettings {
    pub rate: Rate,
    /// Says when packets leave, in place of `rate`, until a change sets a rate.
    pub trace: Option<Arc<Trace>>,
    /// The one-way propagation delay.
    pub delay: Span,
    /// Each packet's delay is drawn evenly from `delay` ± `jitter`, and is never negative.
    pub jitter: Span,
    /// The chance that a packet is lost, outside a burst.
    pub loss: Ratio,
    pub burst: Option<Burst>,
    /// The chance that a packet arrives twice.
    pub duplicate: Ratio,
    /// Without this, packets arrive in the order they were sent, whatever the jitter.
    pub reorder: Option<Reorder>,
    pub queue: QueueLimit,
    pub police: Option<Police>,
    pub distance: Distance,
}

impl Default for LinkSettings {
    fn default() -> Self {
        Self {
            rate: Rate::from_bit_per_s(100_000_000),
            trace: None,
            delay: Span::from_millis(1),
            jitter: Span::ZERO,
            loss: Ratio::ZERO,
            burst: None,
            duplicate: Ratio::ZERO,
            reorder: None,
            queue: QueueLimit::Packets(1000),
            police: None,
            distance: Distance::ZERO,
        }
    }
}

/// Gilbert-Elliott loss: a two-state chain that steps once per packet.
///
/// A share `enter / (enter + leave)` of packets fall in bursts, which last `1 / leave` packets
/// on average.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Burst {
    /// The chance, at each packet, that a burst begins.
    pub enter: Ratio,
    /// The chance, at each packet, that a burst ends.
    pub leave: Ratio,
    /// The chance of loss within a burst.
    #[serde(default = "all")]
    pub loss: Ratio,
}

fn all() -> Ratio {
    Ratio::ALL
}

/// Holds back a share of packets, so that later ones overtake them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Reorder {
    /// The chance that a packet is held back.
    pub chance: Ratio,
    /// The extra delay of such a packet.
    pub by: Span,
}

/// A token bucket ahead of the queue. Packets beyond it are dropped, not delayed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Police {
    pub rate: Rate,
    pub burst: Size,
}

/// How much may wait behind the packet that is being sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QueueLimit {
    Packets(u32),
    Bytes(Size),
}

impl<'de> Deserialize<'de> for QueueLimit {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let text = String::deserialize(input)?;
        let limit = match text.trim_end_matches('s').strip_suffix("packet") {
            Some(count) => count.trim().parse().ok().map(Self::Packets),
            None => text.parse().ok().map(Self::Bytes),
        };
        limit.ok_or_else(|| {
            de::Error::custom(format!(
                "`{text}` is not a queue limit; write it with a unit, like `50 packets` or `64KiB`"
            ))
        })
    }
}

impl JsonSchema for QueueLimit {
    fn schema_name() -> Cow<'static, str> {
        "QueueLimit".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let packets = json_schema!({"type": "string", "pattern": "^ *[0-9]+ *packets?$"});
        json_schema!({"anyOf": [packets, generator.subschema_for::<Size>()]})
    }
}

/// New settings for the packets that enter a link from a given moment on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LinkChange {
    pub at: Span,
    pub rate: Option<Rate>,
    pub delay: Option<Span>,
    pub loss: Option<Ratio>,
}
