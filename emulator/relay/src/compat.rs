//! The earlier names of items that were renamed or moved.

#![allow(deprecated)]

use crate::config::{LinkAction, SocketType};

#[deprecated = "use `SocketType`"]
pub type Transport = SocketType;

impl LinkAction {
    #[deprecated = "use `Restore`"]
    #[expect(non_upper_case_globals, reason = "it stands for a variant")]
    pub const Mend: Self = Self::Restore;
}

/// The earlier names in the module `tcp`, which re-exports them.
pub(crate) mod in_tcp {
    #[deprecated = "use `PreciseClock`"]
    pub type Clock = crate::tcp::PreciseClock;

    #[deprecated = "use `LinkAction`"]
    pub type Cue = crate::tcp::LinkAction;

    #[deprecated = "use `MemoryBudget`"]
    pub type Memory = crate::tcp::MemoryBudget;

    #[deprecated = "use `RoutePair`"]
    pub type Path = crate::tcp::RoutePair;

    #[deprecated = "use `TcpLink`"]
    pub type Wire = crate::tcp::TcpLink;
}
