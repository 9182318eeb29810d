//! The earlier names of items that were renamed or moved.

#![allow(deprecated)]

use std::ffi::OsString;
use std::io;
use std::path::Path;

use stalebed_scenarios::Effect;

use crate::error::RealCacheError;
use crate::real_caches::RealCaches;

#[deprecated = "use `RealCaches`"]
pub type Site<'a> = RealCaches<'a>;

#[deprecated = "use `RealCacheError`"]
pub type SiteError = RealCacheError;

#[deprecated = "use `supervise`"]
pub fn watch_over(directory: &Path, user: Option<u32>, command: &[OsString]) -> io::Result<()> {
    crate::cache::supervise(directory, user, command)
}

impl RealCaches<'_> {
    #[deprecated = "use `begin_fault`"]
    pub fn begin(&mut self, effect: &Effect) {
        self.begin_fault(effect);
    }

    #[deprecated = "use `end_fault`"]
    pub fn mend(&mut self, effect: &Effect) -> Result<(), RealCacheError> {
        self.end_fault(effect)
    }
}
