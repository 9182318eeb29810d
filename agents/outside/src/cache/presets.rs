//! Private configurations for Debian's nginx, Varnish and Squid.
//!
//! Each keeps the program's own rules of freshness, listens only on 127.0.0.1, and names no host.
//! They hold only numbers and the directory's name, so no text from a scenario reaches them.

use stalebed_protocols::outside::{Preset, Settings};
use stalebed_types::Span;

use super::config::{CacheConfig, Invocation};
use crate::resource::HOST;

/// The target of the `DELETE` request that purges `path` from nginx.
///
/// nginx has no `PURGE`, and the module that Debian 12 offers for it crashes the worker. So a purge
/// deletes the page's file, which is named after the MD5 of its key.
pub(crate) fn nginx_purge_target(path: &str) -> String {
    format!("/purge/{:x}", md5::compute(path))
}

/// The name of a preset's program, its Debian package, and the flag that prints its version.
pub(super) fn names(preset: Preset) -> [&'static str; 3] {
    match preset {
        Preset::Nginx => ["nginx", "nginx", "-v"],
        Preset::Varnish => ["varnishd", "varnish", "-V"],
        Preset::Squid => ["squid", "squid", "-v"],
    }
}

/// The arguments and files that start a preset as this cache.
pub(super) fn invocation(preset: Preset, cache: &CacheConfig, settings: &Settings) -> Invocation {
    // If no response may be reused, collapsing requests into one fetch only makes reads queue.
    let collapse = if settings.max_age > Span::ZERO { "on" } else { "off" };
    let CacheConfig { directory, name, port, capacity, .. } = cache;
    let (arguments, config) = match preset {
        // Before it reads the configuration, nginx tries to open its built-in error log, and goes
        // on if it cannot. `-e` would prevent that, but is unknown before version 1.19.5.
        Preset::Nginx => {
            (format!("-p {directory} -c config"), nginx(cache, collapse, settings.purge.is_some()))
        }
        // By default, a copy whose lifetime is under 10 s goes to the unlimited Transient store.
        Preset::Varnish => (
            format!(
                "-F -j none -T none -n {directory}/work -f {directory}/config -a 127.0.0.1:{port} \
                 -s malloc,{capacity} -p shortlived=0 -p vsl_space=2m -p thread_pools=1"
            ),
            varnish(cache),
        ),
        Preset::Squid => {
            (format!("-N -d 0 -n {name} -f {directory}/config"), squid(cache, collapse))
        }
    };
    let arguments = arguments.split(' ').map(String::from).collect();
    let mut files = vec![("config".into(), config)];
    if preset == Preset::Squid {
        // Squid looks up each client's address and each URL's host, even where it needs neither.
        files.push(("hosts".into(), format!("127.0.0.1 {HOST}\n")));
    }
    Invocation { arguments, files }
}

impl CacheConfig {
    /// Joins the configuration lines that `lines` makes from each upstream's number, path prefix
    /// and port.
    fn each_upstream(&self, lines: impl Fn(usize, &str, u16) -> String) -> String {
        let upstreams = self.upstreams.iter().enumerate();
        upstreams.map(|(number, (prefix, port))| lines(number, prefix, *port) + "\n").collect()
    }
}

fn nginx(cache: &CacheConfig, collapse: &str, purges: bool) -> String {
    let CacheConfig { port, capacity, objects, .. } = cache;
    let upstreams = cache.each_upstream(|number, _, port| {
        format!("upstream up{number} {{ server 127.0.0.1:{port} max_fails=0; keepalive 64; }}")
    });
    let locations = cache.each_upstream(|number, prefix, _| {
        format!("location {prefix} {{ proxy_pass http://up{number}; proxy_cache pages; }}")
    });
    // Not every build of nginx has the WebDAV module, so it is asked for only where it is used.
    let purge = match purges {
        true => "location /purge/ { alias cache/; dav_methods DELETE; error_log stderr crit; }",
        false => "",
    };
    // A megabyte holds about 8,000 keys, so this has room for twice the objects.
    let keys_mb = objects / 4000 + 1;
    format!(
        "daemon off;
        pid nginx.pid;
        error_log stderr;
        events {{ worker_connections 4096; }}
        http {{
            access_log off;
            client_body_temp_path temp;
            proxy_temp_path temp;
            fastcgi_temp_path temp;
            scgi_temp_path temp;
            uwsgi_temp_path temp;
            proxy_cache_path cache keys_zone=pages:{keys_mb}m max_size={capacity} inactive=30d;
            proxy_cache_key $uri;
            proxy_cache_revalidate on;
            proxy_cache_lock {collapse};
            proxy_cache_background_update on;
            proxy_http_version 1.1;
            proxy_set_header Connection \"\";
            proxy_set_header Host $host;
            {upstreams}
            server {{
                listen 127.0.0.1:{port};
                {purge}
                {locations}
            }}
        }}\n"
    )
}

fn varnish(cache: &CacheConfig) -> String {
    let backends = cache.each_upstream(|number, _, port| {
        format!("backend up{number} {{ .host = \"127.0.0.1\"; .port = \"{port}\"; }}")
    });
    let choices = cache.each_upstream(|number, prefix, _| {
        format!("if (req.url ~ \"^{prefix}\") {{ set req.backend_hint = up{number}; }}")
    });
    format!(
        "vcl 4.1;
        {backends}
        sub vcl_recv {{
            {choices}
            if (req.method == \"PURGE\") {{ return (purge); }}
        }}\n"
    )
}

fn squid(cache: &CacheConfig, collapse: &str) -> String {
    let CacheConfig { directory, name, port, capacity, .. } = cache;
    let peers = cache.each_upstream(|number, prefix, port| {
        format!(
            "cache_peer 127.0.0.1 parent {port} 0 originserver no-query no-digest \
                no-netdb-exchange connect-fail-limit=1000000 name=up{number}
            acl for{number} urlpath_regex ^{prefix}
            cache_peer_access up{number} allow for{number}"
        )
    });
    format!(
        "http_port 127.0.0.1:{port} accel
        {peers}
        never_direct allow all
        acl purge method PURGE
        http_access deny manager
        http_access allow localhost
        http_access deny all
        visible_hostname {name}
        dns_nameservers 127.0.0.1
        udp_incoming_address 127.0.0.1
        hosts_file {directory}/hosts
        pinger_enable off
        pid_filename none
        netdb_filename none
        access_log none
        cache_log /dev/null
        max_filedescriptors 8192
        shutdown_lifetime 0 seconds
        cache_mem {capacity} bytes
        maximum_object_size 32 MB
        maximum_object_size_in_memory 32 MB
        minimum_expiry_time 0 seconds
        collapsed_forwarding {collapse}\n"
    )
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub fn settings(preset: Preset) -> Settings {
        Settings {
            cache: Some(preset),
            command: None,
            files: Default::default(),
            max_age: Span::from_secs(5),
            stale_while_revalidate: None,
            stale_if_error: None,
            purge: None,
        }
    }

    /// Ubuntu 22.04 has version 1.18, which knows no `-e`.
    #[test]
    fn nginx_is_asked_for_nothing_that_an_old_or_plain_build_lacks() {
        let cache = CacheConfig { upstreams: vec![("/0/".into(), 8000)], ..Default::default() };
        let Invocation { arguments, files } =
            invocation(Preset::Nginx, &cache, &settings(Preset::Nginx));
        assert!(!files[0].1.contains("dav_"), "only purges need the WebDAV module");
        let flags = Vec::from_iter(arguments.iter().filter_map(|word| word.strip_prefix('-')));
        assert!(!flags.is_empty() && flags.iter().all(|flag| ["c", "g", "p"].contains(flag)));
    }
}
