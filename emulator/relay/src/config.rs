//! A relay's settings, and the checks on them.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use stalebed_emulator::{Link, LinkChange, LinkSettings, QueueLimit};
use stalebed_types::{Rate, Ratio, Seed, Size, Span, Time};

/// How often a relay looks at its stop flag, when it has nothing else to do.
pub(crate) const STOP_CHECK_INTERVAL: Duration = Duration::from_millis(50);
/// Stands for no limit on the rate: a packet takes about a nanosecond to send.
const UNLIMITED: Rate = Rate::from_bit_per_s(10_000_000_000_000);

/// Whether a relay carries datagrams or connections.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SocketType {
    Udp,
    Tcp,
}

/// Where a relay listens and forwards to, how it shapes the traffic, and its limits.
#[derive(Clone, Debug)]
pub struct Config {
    pub transport: SocketType,
    /// The address that clients send to. Port 0 takes a free port.
    pub listen: SocketAddr,
    /// The server that the clients' traffic is forwarded to.
    pub upstream: SocketAddr,
    /// The link from the clients to the upstream.
    pub forward: Shaping,
    /// The link from the upstream back to the clients.
    pub reverse: Shaping,
    /// Fixes the links' random draws, such as which packets are lost.
    pub seed: Seed,
    /// The most memory that data in flight may take, in both directions together.
    pub memory: Size,
    /// The most UDP flows, or TCP connections, at one time.
    pub max_clients: usize,
    /// A UDP flow is forgotten after this long without a packet.
    pub idle: Span,
    /// Whether a UDP relay polls without ever sleeping. An idle core can take milliseconds to wake.
    pub spins: bool,
    /// The relay stops by itself after this long.
    pub duration: Span,
}

/// The link in one direction, with its scheduled cuts and changes. The default passes all traffic
/// at once.
#[derive(Clone, Debug)]
pub struct Shaping {
    pub link: LinkSettings,
    pub cuts: Vec<Cut>,
    pub changes: Vec<LinkChange>,
}

/// A period in which a link carries nothing.
#[derive(Clone, Copy, Debug)]
pub struct Cut {
    /// When the cut begins, counted from the start of the relay.
    pub at: Span,
    /// How long the cut lasts, or `None` if it never ends.
    pub lasts: Option<Span>,
}

/// Something that is done to a link while it is in use.
#[derive(Clone, Copy, PartialEq)]
pub enum LinkAction {
    Cut,
    /// Ends a cut.
    Restore,
    Change(LinkChange),
}

impl Config {
    /// An unshaped relay on a free port of 127.0.0.1.
    pub fn new(transport: SocketType, upstream: SocketAddr) -> Self {
        Self {
            transport,
            listen: (Ipv4Addr::LOCALHOST, 0).into(),
            upstream,
            forward: Shaping::default(),
            reverse: Shaping::default(),
            seed: Seed(1),
            memory: Size::from_bytes(128 << 20),
            max_clients: 4096,
            idle: Span::from_secs(60),
            spins: false,
            duration: Span::MAX,
        }
    }

    /// The forward and then the reverse link, each with the seed of its random stream.
    pub(crate) fn directions(&self) -> [(&Shaping, Seed); 2] {
        [(&self.forward, self.seed.named("forward")), (&self.reverse, self.seed.named("reverse"))]
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        let Self { listen, upstream, .. } = *self;
        if upstream.port() == 0 || upstream.ip().is_unspecified() {
            return Err(format!("the upstream, {upstream}, must name one host and one port"));
        }
        let (local, remote) = (listen.ip().to_canonical(), upstream.ip().to_canonical());
        let is_same_host = local == remote || local.is_unspecified() && remote.is_loopback();
        if is_same_host && listen.port() == upstream.port() {
            return Err(format!("the upstream, {upstream}, is the relay itself"));
        }
        if self.memory.bytes() < 1 << 20 {
            return Err("the memory must be at least 1MiB".into());
        }
        if self.idle == Span::ZERO {
            return Err("the idle time cannot be zero".into());
        }
        self.forward.check(self.transport).and(self.reverse.check(self.transport))
    }
}

impl Default for Shaping {
    fn default() -> Self {
        let (rate, delay, queue) = (UNLIMITED, Span::ZERO, QueueLimit::Packets(u32::MAX));
        let link = LinkSettings { rate, delay, queue, ..LinkSettings::default() };
        Self { link, cuts: Vec::new(), changes: Vec::new() }
    }
}

impl Shaping {
    /// The changes, and the beginnings and ends of the cuts, in order of time.
    pub(crate) fn schedule(&self) -> Vec<(Time, LinkAction)> {
        let changes =
            self.changes.iter().map(|&change| (change.at.into(), LinkAction::Change(change)));
        let mut actions: Vec<(Time, LinkAction)> = changes.collect();
        for &Cut { at, lasts } in &self.cuts {
            actions.push((at.into(), LinkAction::Cut));
            actions.extend(lasts.map(|lasts| (Time::from(at + lasts), LinkAction::Restore)));
        }
        actions.sort_by_key(|&(at, _)| at);
        actions
    }

    fn check(&self, transport: SocketType) -> Result<(), String> {
        let LinkSettings { rate, police, burst, .. } = self.link;
        let changed = self.changes.iter().filter_map(|change| change.rate);
        let mut rates = changed.chain([rate]).chain(police.map(|police| police.rate));
        if rates.any(|rate| rate == Rate::ZERO) {
            return Err("a rate cannot be zero; to stop the link, cut it".into());
        }
        if police.is_some_and(|police| police.burst.bytes() < 1500) {
            return Err("a policer with a burst below 1500B would never pass a full packet".into());
        }
        if burst.is_some_and(|burst| burst.leave == Ratio::ZERO) {
            return Err(
                "a burst of loss would never end, since the chance to leave it is 0%".into()
            );
        }
        let unfit = unfit_for_tcp(&self.link, &self.changes);
        unfit.filter(|_| transport == SocketType::Tcp).map_or(Ok(()), Err)
    }
}

impl LinkAction {
    pub(crate) fn apply(self, link: &mut Link) {
        match self {
            Self::Cut => link.cut(),
            Self::Restore => link.restore(),
            Self::Change(change) => link.change(change),
        }
    }
}

/// Returns the reason why TCP cannot be relayed over a link with these settings and changes, or
/// `None` if it can.
pub fn unfit_for_tcp(link: &LinkSettings, changes: &[LinkChange]) -> Option<String> {
    let changed = changes.iter().filter_map(|change| change.loss);
    let keys = [
        ("loss", changed.chain([link.loss]).any(|loss| loss > Ratio::ZERO)),
        ("burst", link.burst.is_some()),
        ("duplicate", link.duplicate > Ratio::ZERO),
        ("reorder", link.reorder.is_some()),
        ("police", link.police.is_some()),
    ];
    let (key, _) = keys.into_iter().find(|&(_, is_set)| is_set)?;
    Some(format!(
        "`{key}` cannot apply to TCP: the relay sees a stream of bytes that the kernel has already \
         acknowledged, so to lose, repeat or reorder packets would corrupt it, and not slow it down"
    ))
}
