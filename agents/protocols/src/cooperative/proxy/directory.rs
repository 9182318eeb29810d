//! The directory: which proxy of this group leads each object's lease (ninan03 §2.3).
//!
//! An entry is only a hint. A request to the wrong proxy is forwarded to the server, where a
//! request without an entry goes anyway. So directory updates travel as datagrams.

use rustc_hash::FxHashMap;
use stalebed_types::{Destination, NodeId, ObjectId};

use super::Proxy;
use crate::Context;
use crate::cooperative::message::Message;
use crate::cooperative::settings::Directory;
use crate::cooperative::terms::LeaseId;

#[derive(Default)]
pub(super) struct Leaders(FxHashMap<ObjectId, (LeaseId, NodeId)>);

impl Leaders {
    pub fn of(&self, object: ObjectId) -> Option<NodeId> {
        self.0.get(&object).map(|&(_, leader)| leader)
    }

    /// Applies a directory update, unless it is about an earlier lease than the listed one.
    pub fn update(&mut self, object: ObjectId, lease: LeaseId, leader: NodeId, leads: bool) {
        if self.0.get(&object).is_some_and(|&(listed, _)| listed > lease) {
            return;
        }
        if leads {
            self.0.insert(object, (lease, leader));
        } else {
            self.forget(object);
        }
    }

    pub fn forget(&mut self, object: ObjectId) {
        self.0.remove(&object);
    }
}

impl Proxy {
    /// Tells the group that this proxy has become an object's leader, or has ceased to be.
    pub(super) fn announce(&self, cx: &mut Context, object: ObjectId, lease: LeaseId, leads: bool) {
        let (me, update) = (cx.me, || Message::Directory { object, lease, leads });
        match self.settings.directory {
            Directory::Unicast => {
                for &proxy in self.group.proxies.iter().filter(|&&proxy| proxy != me) {
                    cx.send_datagram(proxy, update());
                }
            }
            Directory::Multicast if self.group.proxies.len() > 1 => {
                cx.send_datagram_to(Destination::Group(self.group.id), update());
            }
            Directory::Multicast | Directory::None => {}
        }
    }
}
