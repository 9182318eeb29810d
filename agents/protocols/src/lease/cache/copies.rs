//! How a cache gains and loses leases: grants, invalidations and reconnection (yin99 §2).

use rustc_hash::FxHashMap;
use stalebed_types::{NodeId, ObjectId, Observation, Time, Version};

use super::requests::Pending;
use super::{ConsistencyServer, VolumeView};
use crate::lease::message::{Epoch, Grant, Message, Notice};
use crate::{Context, Page};

/// An object lease. A copy without one is kept, since a renewal may find it unchanged.
#[derive(Clone, Copy)]
pub(super) struct Lease {
    pub version: Version,
    pub until: Time,
}

impl VolumeView<'_> {
    /// Stores the page and the leases of a grant. The leases count only if the grant is from the
    /// current epoch, or begins a new one.
    pub(super) fn install(
        &mut self,
        cx: &mut Context,
        from: NodeId,
        pending: &Pending,
        grant: &Grant,
        page: &Page,
    ) {
        let epoch = Epoch { parent: from, number: grant.epoch };
        let is_newer = |old: Epoch| old.parent != from || old.number < epoch.number;
        if pending.reconnects
            && from == self.volume.uplink.parent
            && self.volume.epoch.is_none_or(is_newer)
        {
            self.begin_epoch(cx, epoch, pending, grant, page);
        }
        let counts = self.volume.epoch == Some(epoch);
        if counts {
            self.volume.until = self.volume.until.max(grant.volume_until);
            for &(object, version, until) in &grant.kept {
                if !pending.overtaken.contains(&object) {
                    self.extend(object, version, until);
                }
            }
        }

        let Page { object, version, .. } = *page;
        match self.store.entry(object) {
            Some(lease) if lease.version > version => return,
            Some(lease) if lease.version == version => {}
            _ => {
                self.recall(cx, object);
                let evicted = self.store.put_entry(object, Lease { version, until: Time::MIN });
                self.evicted.extend(evicted.map(|(object, _)| object));
            }
        }
        self.store.put_page(cx, page);
        if counts && !pending.overtaken.contains(&object) {
            self.extend(object, version, grant.object_until);
        }
    }

    /// Stops serving copies at once, and acknowledges when the children have stopped too.
    pub(super) fn invalidate(&mut self, cx: &mut Context, from: NodeId, notices: &[Notice]) {
        for &Notice { object, .. } in notices {
            for pending in &mut self.volume.pending {
                if pending.object == object || pending.reconnects {
                    pending.overtaken.push(object);
                }
            }
            self.revoke(cx, object);
        }
        match &mut self.volume.below {
            _ if notices.is_empty() => {}
            None => cx.send(from, Message::Acknowledge(notices.to_vec())),
            Some(below) => {
                for owed in notices.iter().map(|&notice| (from, notice)) {
                    if !below.owed.contains(&owed) {
                        below.owed.push(owed);
                    }
                }
                below.acknowledge_what_is_clear(cx);
            }
        }
    }

    /// Invalidates the children's copies of an object, if this cache has children.
    pub(super) fn recall(&mut self, cx: &mut Context, object: ObjectId) {
        if let Some(below) = &mut self.volume.below {
            below.lessor.recall(cx, object);
        }
    }

    /// This volume's copies whose object leases have not ended.
    pub(super) fn leased(&self, cx: &Context) -> Vec<(ObjectId, Lease)> {
        // Another cache's clock may be behind this one, and still find time left on a lease.
        let lasts = |until: Time| cx.now - self.config.skew < until;
        if !lasts(self.volume.objects_until) {
            return Vec::new();
        }
        let server = self.volume.uplink.server;
        let entries = self.store.entries().map(|(object, &lease)| (object, lease));
        entries.filter(|&(at, lease)| lasts(lease.until) && cx.server_of(at) == server).collect()
    }

    /// Completes a reconnection. Ends every earlier object lease that the grant does not renew, and
    /// recalls the children's leases that would outlast the renewed ones.
    fn begin_epoch(
        &mut self,
        cx: &mut Context,
        epoch: Epoch,
        pending: &Pending,
        grant: &Grant,
        page: &Page,
    ) {
        let leased = self.leased(cx);
        if !leased.is_empty() && self.volume.epoch.is_some_and(|old| old.parent == epoch.parent) {
            cx.observe(Observation::LeaseLost { from: epoch.parent });
        }
        let granted =
            grant.kept.iter().copied().chain([(page.object, page.version, grant.object_until)]);
        let granted: FxHashMap<_, _> = granted
            .filter(|(object, ..)| !pending.overtaken.contains(object))
            .map(|(object, version, until)| ((object, version), until))
            .collect();
        for (object, lease) in leased {
            match granted.get(&(object, lease.version)) {
                Some(&until) if until >= lease.until => {}
                Some(&until) => {
                    self.store.put_entry(object, Lease { until, ..lease });
                    self.recall(cx, object);
                }
                None => self.revoke(cx, object),
            }
        }
        (self.volume.epoch, self.volume.until) = (Some(epoch), Time::MIN);
    }

    fn extend(&mut self, object: ObjectId, version: Version, until: Time) {
        if let Some(lease) = self.store.entry_mut(object).filter(|lease| lease.version == version) {
            lease.until = lease.until.max(until);
            self.volume.objects_until = self.volume.objects_until.max(until);
        }
    }

    fn revoke(&mut self, cx: &mut Context, object: ObjectId) {
        if let Some(lease) = self.store.entry_mut(object).filter(|lease| lease.until > Time::MIN) {
            lease.until = Time::MIN;
            cx.observe(Observation::Invalidated { object, version: lease.version });
        }
        self.recall(cx, object);
    }
}

impl ConsistencyServer {
    /// Sends the acknowledgements for which no child is awaited any longer.
    pub(super) fn acknowledge_what_is_clear(&mut self, cx: &mut Context) {
        let is_clear = |owed: &mut (NodeId, Notice)| self.lessor.is_clear(cx.now, owed.1.object);
        let clear: Vec<_> = self.owed.extract_if(.., is_clear).collect();
        for owed in clear.chunk_by(|a, b| a.0 == b.0) {
            cx.send(owed[0].0, Message::Acknowledge(owed.iter().map(|owed| owed.1).collect()));
        }
    }
}
