//! Purging a page from every cache after a write.

use std::rc::Rc;

use hyper::Method;
use stalebed_protocols::outside::Preset;
use stalebed_types::{NodeId, ObjectId, Observation, Span};

use crate::cache::nginx_purge_target;
use crate::client::{Call, is_unavailable};
use crate::resource;
use crate::stage::Stage;

/// A crash of the server loses the purges that it has not finished.
pub(super) fn schedule(stage: &Rc<Stage>, object: ObjectId, delay: Span) {
    let (server, due) = (stage.deployment.object(object).server, stage.clock.now() + delay);
    let task = stage.clone();
    stage.host(server).spawn(async move {
        task.clock.sleep_until(due).await;
        task.deployment.roots().for_each(|root| purge(&task, object, root));
    });
}

/// A cache's children follow once it has answered, so that none refetches the old page from it.
fn purge(stage: &Rc<Stage>, object: ObjectId, cache: NodeId) {
    let (from, task) = (stage.deployment.object(object).server, stage.clone());
    stage.host(from).spawn(async move {
        let path = resource::path(&task.deployment, object);
        let (method, target) = match task.settings.cache {
            Some(Preset::Nginx) => (Method::DELETE, nginx_purge_target(&path)),
            _ => (Method::from_bytes(b"PURGE").expect("it is a token"), path),
        };
        task.observe(from, Observation::Notified);
        let call = Call { from, cache, method, target, object, read: None };
        let status = match call.make(&task, task.deployment.patience()).await {
            Ok(response) => response.map(|response| response.status()),
            Err(error) => return task.report(Err(error)),
        };
        // Caches say that they had no copy with 404, and some purge modules with 412.
        let is_understood = |status: &hyper::StatusCode| {
            status.is_success() || matches!(status.as_u16(), 404 | 412) || is_unavailable(*status)
        };
        if let Some(status) = status.filter(|status| !is_understood(status)) {
            let what =
                format!("answered {} with {status}; let it purge, or remove `purge`", call.method);
            return task.report(Err(task.blame(cache, what)));
        }
        task.deployment.children(cache).iter().for_each(|&child| purge(&task, object, child));
    });
}
