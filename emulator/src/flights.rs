//! The packets in flight, each kept once however many links have a copy of it.

use std::ops::{Index, IndexMut};

use stalebed_types::Footprint;

use crate::Packet;

pub(crate) struct Flight {
    pub packet: Packet,
    pub first_leg: u32,
    pub copies: u32,
}

/// A slab that can tell where an entry lies without waiting to read it.
#[derive(Default)]
pub(crate) struct Flights {
    places: Vec<Option<Flight>>,
    free: Vec<u32>,
}

impl Flights {
    /// Its one copy is the caller's.
    #[inline]
    pub fn add(&mut self, packet: Packet, first_leg: u32) -> u32 {
        let id = self.free.pop().unwrap_or_else(|| {
            self.places.push(None);
            self.places.len() as u32 - 1
        });
        self.places[id as usize] = Some(Flight { packet, first_leg, copies: 1 });
        id
    }

    /// Gives up one copy, and returns the packet if that was the last.
    #[inline]
    pub fn release(&mut self, id: u32) -> Option<Packet> {
        self[id].copies -= 1;
        let flight = self.places[id as usize].take_if(|flight| flight.copies == 0)?;
        self.free.push(id);
        Some(flight.packet)
    }

    pub fn expect(&self, id: u32) {
        Footprint::of(&self.places[id as usize]).prefetch();
    }
}

impl Index<u32> for Flights {
    type Output = Flight;

    fn index(&self, id: u32) -> &Flight {
        self.places[id as usize].as_ref().expect("a flight lasts while it has copies")
    }
}

impl IndexMut<u32> for Flights {
    fn index_mut(&mut self, id: u32) -> &mut Flight {
        self.places[id as usize].as_mut().expect("a flight lasts while it has copies")
    }
}
