//! Unreliable messages, split at the MTU. One lost packet loses the whole message.

use std::collections::BTreeMap;

use bytes::{Buf, BufMut};
use rustc_hash::FxHashMap;
use stalebed_emulator::{Channel, MAX_PAYLOAD};
use stalebed_types::{Blob, NodeId, Size};

/// The first byte of a fragment. Any other packet is a whole message, with no header.
const FRAGMENT: u8 = 0xff;
/// A fragment's header: that byte, the message's number, its own index and the count of fragments.
const HEADER: usize = 1 + 8 + 4 + 4;
/// How many unfinished messages are kept for each sender.
const UNFINISHED: usize = 64;

/// Cuts a message into packets, which share its nominal size.
pub(crate) fn split(
    number: u64,
    nominal: Size,
    payload: Blob,
    mut emit: impl FnMut(Channel, Blob),
) {
    if payload.len() <= MAX_PAYLOAD && payload.first() != Some(&FRAGMENT) {
        return emit(Channel::Datagram { number, nominal }, payload);
    }
    let parts = payload.chunks(MAX_PAYLOAD - HEADER);
    let count = parts.len() as u64;
    for (part, index) in parts.zip(0..) {
        let mut packet = Vec::with_capacity(HEADER + part.len());
        packet.put_u8(FRAGMENT);
        packet.put_u64(number);
        packet.put_u32(index as u32);
        packet.put_u32(count as u32);
        packet.put_slice(part);
        let share = nominal.bytes() * (index + 1) / count - nominal.bytes() * index / count;
        emit(Channel::Datagram { number, nominal: Size::from_bytes(share) }, packet.into());
    }
}

/// Fragments by sender, message number and index.
#[derive(Default)]
pub(crate) struct Reassembly(FxHashMap<NodeId, BTreeMap<u64, BTreeMap<u32, Blob>>>);

impl Reassembly {
    /// Takes a packet, and returns its message if that is now complete.
    pub fn add(&mut self, from: NodeId, packet: Blob) -> Option<Blob> {
        if packet.first() != Some(&FRAGMENT) || packet.len() < HEADER {
            return Some(packet);
        }
        let mut header = &packet[1..];
        let (number, index, count) = (header.get_u64(), header.get_u32(), header.get_u32());
        let unfinished = self.0.entry(from).or_default();
        let parts = unfinished.entry(number).or_default();
        parts.insert(index, packet.slice(HEADER..packet.len()));
        if parts.len() == count as usize {
            return Some(Blob::join(unfinished.remove(&number)?.values()));
        }
        if unfinished.len() > UNFINISHED {
            unfinished.pop_first();
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packets(number: u64, message: &[u8]) -> Vec<(Channel, Blob)> {
        let mut packets = Vec::new();
        let payload = Blob::from(message);
        split(number, Size::of(message), payload, |channel, bytes| packets.push((channel, bytes)));
        packets
    }

    #[test]
    fn a_message_of_any_size_comes_back_whole_in_any_order() {
        for size in [0, 1, 1455, 1456, 1472, 1473, 2910, 2911, 100_000] {
            for first in [0, FRAGMENT] {
                let message: Vec<u8> =
                    (0..size).map(|n: u32| first.wrapping_add(n as u8)).collect();
                let (mut reassembly, mut charged, mut whole) =
                    (Reassembly::default(), 0, Vec::new());
                for (channel, packet) in packets(7, &message).into_iter().rev() {
                    assert!(packet.len() <= MAX_PAYLOAD);
                    let Channel::Datagram { nominal, .. } = channel else { panic!() };
                    charged += nominal.bytes();
                    whole.extend(reassembly.add(NodeId(1), packet));
                }
                assert_eq!(whole, [message.into()]);
                assert_eq!(charged, u64::from(size));
            }
        }
    }

    #[test]
    fn a_duplicate_does_not_stand_in_for_a_lost_fragment_and_memory_is_bounded() {
        let mut reassembly = Reassembly::default();
        for number in 0..1000 {
            let (_, first) = packets(number, &[0; 2000]).remove(0);
            assert_eq!(reassembly.add(NodeId(1), first.clone()), None);
            assert_eq!(reassembly.add(NodeId(1), first), None);
        }
        assert_eq!(reassembly.0[&NodeId(1)].len(), UNFINISHED);
    }
}
