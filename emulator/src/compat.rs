//! The earlier names of items that were renamed or moved.

#![allow(deprecated)]

impl crate::Link {
    #[deprecated = "use `restore`"]
    pub fn mend(&mut self) {
        self.restore();
    }
}
