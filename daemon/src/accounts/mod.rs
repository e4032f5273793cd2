//! Whether a reading is believable, and what was consumed. Nothing here does I/O or reads a clock.

mod guard;
mod period;

pub(crate) use guard::{Guard, basis};
pub(crate) use period::Period;
