//! How a connection ended. An agent reports every ending, and the engine, which knows the
//! scenario's faults, decides whether they explain it.

use std::fmt;

use quinn_proto::ConnectionError;
use serde::{Deserialize, Serialize};
use stalebed_types::{NodeId, Span};

/// The end of one of an agent's QUIC connections.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Closure {
    pub peer: NodeId,
    pub cause: Cause,
}

/// Why a QUIC connection ended.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Cause {
    /// The peer owed an answer and sent nothing for this long, so the agent gave the connection up.
    Silence(Span),
    /// The peer no longer knew the connection, and said so with a stateless reset.
    Reset,
    /// QUIC closed the connection with this error. Both ends are ours, so the error is a fault of
    /// the testbed, whatever the network did.
    Error(String),
}

impl From<ConnectionError> for Cause {
    fn from(error: ConnectionError) -> Self {
        match error {
            ConnectionError::Reset => Self::Reset,
            error => Self::Error(error.to_string()),
        }
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Silence(span) => write!(f, "no answer came for {span}"),
            Self::Reset => f.write_str("the peer reset it"),
            Self::Error(error) => write!(f, "QUIC reported `{error}`"),
        }
    }
}
