//! Choosing the SER of a CJ/T 188 request.
//!
//! The standard counts it up, which tells a late reply from the right one. Some meters answer only
//! 00, so each meter is asked with 00 first, and then tried once with the count.

use std::collections::HashMap;

use crate::cjt188::{Address, Frame};

/// A line that answers from ever new addresses must not fill the memory.
const MOST_METERS: usize = 20_000;
/// The data of a direct-read water meter's 901F. Its manual fixes SER at 00.
const DIRECT_READ_LENGTH: usize = 9;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::master) enum Habit {
    /// It has not answered yet.
    Unknown,
    /// It has answered 00, and has not been tried with the count.
    Untried,
    Counts,
    OnlyZero,
}

#[derive(Debug, Default)]
pub(in crate::master) struct Serials {
    next: u8,
    habits: HashMap<Address, Habit>,
}

impl Serials {
    /// The count goes on with every request, also with one that is sent with 00.
    pub(in crate::master) fn count(&mut self) -> u8 {
        let next = self.next.wrapping_add(1);
        std::mem::replace(&mut self.next, next)
    }

    pub(in crate::master) fn habit(&self, address: Address) -> Habit {
        self.habits.get(&address).copied().unwrap_or(Habit::Unknown)
    }

    pub(in crate::master) fn set(&mut self, address: Address, habit: Habit) {
        if self.habits.len() >= MOST_METERS {
            self.habits.clear();
        }
        self.habits.insert(address, habit);
    }

    /// The meter that answers there next may be another one.
    pub(super) fn forget(&mut self, address: Address) {
        self.habits.remove(&address);
    }

    /// Learns from the reply to a request that went to `address` with `serial`.
    pub(in crate::master) fn note_answer(&mut self, address: Address, serial: u8, reply: &Frame) {
        let is_direct_read = reply.data.len() == DIRECT_READ_LENGTH;
        match self.habit(address) {
            _ if serial != 0 => {
                [address, reply.address].into_iter().for_each(|it| self.set(it, Habit::Counts))
            }
            Habit::Unknown | Habit::Untried if is_direct_read => self.set(address, Habit::OnlyZero),
            Habit::Unknown => self.set(address, Habit::Untried),
            _ => {}
        }
    }
}
