//! The earlier names of items that were renamed or moved.

#![allow(deprecated)]

#[deprecated = "use `EventQueue`"]
pub type Timeline<T> = crate::EventQueue<T>;
#[deprecated = "use `AddressRange`"]
pub type Footprint = crate::AddressRange;

#[deprecated = "only the engine prefetches, and nothing takes this"]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nearness {
    Far,
    Near,
    Next,
    Now,
}

impl crate::Time {
    #[deprecated = "use `MIN`"]
    pub const DAWN: Self = Self::MIN;
}

impl crate::AddressRange {
    #[deprecated = "take the range of the later value itself"]
    pub fn ahead(self, values: usize) -> Self {
        Self { start: self.start + values * self.length, ..self }
    }
}

impl crate::Blob {
    #[deprecated = "only the engine prefetches, so this does nothing"]
    pub fn expect(&self) {}
}

impl<V> crate::NodeMap<V> {
    #[deprecated = "only the engine prefetches, so this does nothing"]
    pub fn expect(&self, _node: crate::NodeId) {}
}

impl<K, V> crate::SmallMap<K, V> {
    #[deprecated = "use `iter`"]
    pub fn only(&self) -> Option<&V> {
        match &self.0 {
            crate::small_map::Entries::Few(only) => only.as_ref().map(|(_, value)| value),
            crate::small_map::Entries::Many(_) => None,
        }
    }
}

impl<T: Ord> crate::Queue<T> {
    #[deprecated = "use `upcoming`"]
    pub fn foresee(&mut self) -> usize {
        self.upcoming();
        self.sorted.len()
    }

    #[deprecated = "use `upcoming`"]
    pub fn coming(&self, count: usize) -> &[T] {
        &self.sorted[self.sorted.len().saturating_sub(count)..]
    }
}

impl<T: Ord> crate::EventQueue<T> {
    #[deprecated = "use `upcoming`"]
    pub fn foresee(&mut self) -> usize {
        self.0.foresee()
    }

    #[deprecated = "use `upcoming`"]
    pub fn coming(&self, count: usize) -> impl Iterator<Item = &T> + Clone {
        self.0.coming(count).iter().map(|(_, event)| event)
    }
}
