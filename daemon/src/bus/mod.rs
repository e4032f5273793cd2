//! The tasks that own the ports, one for each bus.

mod channel;
pub(crate) mod clock;
mod commands;
mod interpretation;
mod job;
mod notices;
mod perform;
mod polled;
mod rate_limit;
mod round;
mod scanning;
mod set;
mod task;
mod traced_port;
mod valve;

pub(crate) use commands::{Action, Commands};
pub(crate) use job::{CommandError, Instruction, Job, Report, Reports, Subject, Work};
pub(crate) use perform::too_soon;
pub(crate) use set::BusSet;
pub(crate) use task::perform_alone;
pub(crate) use valve::note_refusal;
