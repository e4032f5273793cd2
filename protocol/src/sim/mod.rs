//! The meter side: a line of simulated meters, with byte timing, collisions and faults.
//!
//! [`Line`] is told what the master sends and what time it is, and says which bytes have come back.

mod airtime;
mod bus;
mod cjt188;
mod dials;
mod head;
mod mbus;
mod meter;
mod model;
mod reply_faults;
mod setup;

pub use bus::{Event, Line};
pub use setup::Setup;
