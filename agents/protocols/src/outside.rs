//! The scenario keys of `kind: outside`, in which the caches are real programs, and the parts of
//! Stalebed's accounting that such runs share.
//!
//! This is not a scheme and has no state machines: `stalebed-outside` starts the programs and
//! speaks HTTP to them.

use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_types::{Guarantee, Size, Span};

use crate::context::Context;
use crate::message::{GET, IMS, RECORD, Summary};
use crate::node::AnyMachine;
pub use crate::page::content;
use crate::{BadSetting, Deployment, Promises, Scheme, refuse};

/// Every cache is a real HTTP cache, on the real clock.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// The cache program to run, with a configuration that Stalebed writes.
    pub cache: Option<Preset>,
    /// In place of `cache`, any program and its arguments. It runs only with `--allow-exec`.
    pub command: Option<Vec<String>>,
    /// The files to write in the command's directory: each name with its content.
    #[serde(default)]
    pub files: BTreeMap<String, String>,
    /// The `max-age` in the server's `Cache-Control`.
    #[serde(alias = "max-age")]
    pub max_age: Span,
    /// The `stale-while-revalidate` in the server's `Cache-Control`.
    #[serde(alias = "stale-while-revalidate")]
    pub stale_while_revalidate: Option<Span>,
    /// The `stale-if-error` in the server's `Cache-Control`.
    #[serde(alias = "stale-if-error")]
    pub stale_if_error: Option<Span>,
    /// How long after a write its server purges the page from every cache.
    pub purge: Option<Span>,
}

/// A cache program that Stalebed can configure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Preset {
    Nginx,
    Varnish,
    Squid,
}

impl Settings {
    /// Whether the command or one of its files has this placeholder.
    pub fn mentions(&self, placeholder: &str) -> bool {
        let mut texts = self.command.iter().flatten().chain(self.files.values());
        texts.any(|text| text.contains(placeholder))
    }

    fn check_command(&self, words: &[String], deployment: &Deployment) -> Result<(), BadSetting> {
        if words.first().is_none_or(String::is_empty) || words.iter().any(|w| w.contains('\0')) {
            return refuse("command", "a command is a program and then its arguments, all text");
        }
        if !self.mentions("{port}") {
            let why = "the command or a file must have `{port}`, where the cache is to listen";
            return refuse("command", why);
        }
        if !self.mentions("{upstream_port}") {
            let why =
                "the command or a file must have `{upstream_port}`, where the cache is to ask";
            return refuse("command", why);
        }
        if deployment.servers().count() > 1 {
            return refuse(
                "command",
                "a command has one upstream, so there can be only one server",
            );
        }
        let is_plain = |name: &&String| {
            name.starts_with(|c: char| c.is_ascii_alphanumeric())
                && name.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c))
        };
        match self.files.keys().find(|name| !is_plain(name)) {
            Some(name) => {
                refuse("files", &format!("`{name}` is no plain file name, like `my.conf`"))
            }
            None => Ok(()),
        }
    }
}

impl Scheme for Settings {
    fn check(&self, deployment: &Deployment) -> Result<(), BadSetting> {
        let times = [
            ("max_age", Some(self.max_age)),
            ("stale_while_revalidate", self.stale_while_revalidate),
            ("stale_if_error", self.stale_if_error),
        ];
        let is_broken = |time: Option<Span>| time.is_some_and(|time| time.secs().fract() != 0.0);
        if let Some((key, _)) = times.into_iter().find(|&(_, time)| is_broken(time)) {
            return refuse(key, &format!("`{key}` must be whole seconds, as it is in HTTP"));
        }
        match (self.cache, &self.command) {
            (Some(_), None) if self.files.is_empty() => Ok(()),
            (Some(_), None) => refuse("files", "`files` has no effect without `command`"),
            (None, Some(words)) => self.check_command(words, deployment),
            _ => refuse("cache", "give either `cache` (nginx, varnish or squid) or `command`"),
        }
    }

    fn check_idle_keys(&self) -> Result<(), BadSetting> {
        let cache = match self.cache {
            Some(Preset::Nginx) if self.max_age == Span::ZERO => "nginx",
            Some(Preset::Varnish) if self.max_age == Span::ZERO => "Varnish",
            _ => return Ok(()),
        };
        let key = match (self.stale_while_revalidate, self.stale_if_error) {
            (Some(_), _) => "stale_while_revalidate",
            (None, Some(_)) => "stale_if_error",
            (None, None) => return Ok(()),
        };
        let why = format!(
            "`{key}` has no effect, because {cache} stores nothing when `max_age` is zero; \
             give it at least 1s"
        );
        refuse(key, &why)
    }

    fn promises(&self, _: &Arc<Deployment>, _: Span) -> Promises {
        Box::new(|_, _| Guarantee::None)
    }

    fn server(&self, _: &mut Context) -> Box<dyn AnyMachine> {
        unreachable!("the engine makes no node for an outside cache's run")
    }

    fn cache(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        self.server(cx)
    }
}

/// The kinds of HTTP message that nominal bytes (yu99 §5.1) distinguish.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Http {
    Get,
    Conditional,
    Purge,
    Page(Size),
    /// Any response without a page.
    Status,
}

impl Http {
    /// The nominal size of the message, which is that of its counterpart under the TTL schemes.
    pub fn nominal(self) -> Size {
        let summary = match self {
            Self::Get => Summary::opening("get", GET),
            Self::Conditional => Summary::opening("get", IMS),
            Self::Purge => Summary::opening("purge", RECORD),
            Self::Page(size) => Summary::reply("page", size),
            Self::Status => Summary::reply("status", GET),
        };
        summary.reliable_size()
    }
}
