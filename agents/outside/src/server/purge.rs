//! Purging a page from every cache after a write.

use std::rc::Rc;

use hyper::{Method, StatusCode};
use stalebed_protocols::outside::Preset;
use stalebed_types::{NodeId, ObjectId, Observation, Span};

use crate::cache::nginx_purge_target;
use crate::client::{CacheRequest, is_unavailable};
use crate::context::RunContext;
use crate::resource;

/// Purges `object` from every cache, beginning after `delay`. A crash of the server loses the
/// purges that it has not finished.
pub(super) fn schedule(shared: &Rc<RunContext>, object: ObjectId, delay: Span) {
    let (server, due) = (shared.deployment.object(object).server, shared.clock.now() + delay);
    let context = Rc::clone(shared);
    shared.agent(server).spawn(async move {
        context.clock.sleep_until(due).await;
        context.deployment.roots().for_each(|root| purge(&context, object, root));
    });
}

/// Purges `object` from `cache`, and then from its children. They wait for its answer, so that none
/// of them fetches the old page from it again.
fn purge(shared: &Rc<RunContext>, object: ObjectId, cache: NodeId) {
    let (from, context) = (shared.deployment.object(object).server, Rc::clone(shared));
    shared.agent(from).spawn(async move {
        let path = resource::path(&context.deployment, object);
        let (method, target) = match context.settings.cache {
            Some(Preset::Nginx) => (Method::DELETE, nginx_purge_target(&path)),
            _ => (Method::from_bytes(b"PURGE").expect("it is a token"), path),
        };
        context.observe(from, Observation::Notified);
        let request = CacheRequest { from, cache, method, target, object, read: None };
        let status = match request.send(&context, context.deployment.retry_limit()).await {
            Ok(response) => response.map(|response| response.status()),
            Err(error) => return context.report(Err(error)),
        };
        // Caches say that they had no copy with 404, and some purge modules with 412.
        let is_purged = |status: StatusCode| matches!(status.as_u16(), 200..300 | 404 | 412);
        if let Some(status) = status.filter(|&got| !is_purged(got) && !is_unavailable(got)) {
            let method = request.method;
            let what = format!("answered {method} with {status}; allow purges, or remove `purge`");
            return context.report(Err(context.cache_error(cache, what)));
        }
        context.deployment.children(cache).iter().for_each(|&child| purge(&context, object, child));
    });
}
