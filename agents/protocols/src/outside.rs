//! The scenario keys of `kind: outside`, in which the caches are real programs, and the parts of
//! Stalebed's accounting that such runs share.
//!
//! This is not a scheme and has no state machines: `stalebed-outside` starts the programs and
//! speaks HTTP to them.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_types::{Size, Span};

use crate::message::{GET, IMS, RECORD, Summary};
pub use crate::page::content;
use crate::{BadSetting, Deployment, refuse, require};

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
        let has_program = words.first().is_some_and(|program| !program.is_empty());
        let why = "a command is a program and then its arguments, all text";
        require(has_program && !words.iter().any(|word| word.contains('\0')), "command", why)?;
        let why = "the command or a file must have `{port}`, where the cache is to listen";
        require(self.mentions("{port}"), "command", why)?;
        let why = "the command or a file must have `{upstream_port}`, where the cache is to ask";
        require(self.mentions("{upstream_port}"), "command", why)?;
        let why = "a command has one upstream, so there can be only one server";
        require(deployment.servers().count() <= 1, "command", why)?;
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

    pub(crate) fn check(&self, deployment: &Deployment) -> Result<(), BadSetting> {
        let times = [
            ("max_age", Some(self.max_age)),
            ("stale_while_revalidate", self.stale_while_revalidate),
            ("stale_if_error", self.stale_if_error),
        ];
        let has_fraction = |time: Option<Span>| time.is_some_and(|time| time.secs().fract() != 0.0);
        if let Some((key, _)) = times.into_iter().find(|&(_, time)| has_fraction(time)) {
            return refuse(key, &format!("`{key}` must be whole seconds, as it is in HTTP"));
        }
        match (self.cache, &self.command) {
            (Some(_), None) if self.files.is_empty() => Ok(()),
            (Some(_), None) => refuse("files", "`files` has no effect without `command`"),
            (None, Some(words)) => self.check_command(words, deployment),
            _ => refuse("cache", "give either `cache` (nginx, varnish or squid) or `command`"),
        }
    }

    pub(crate) fn check_idle_keys(&self) -> Result<(), BadSetting> {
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
