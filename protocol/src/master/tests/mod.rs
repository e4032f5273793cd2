//! The master against the simulated line, in simulated time.

mod bench;
mod commands;
mod deframing;
mod faults;
mod frame_count;
mod lines;
mod manuals;
mod readouts;
mod scans;
mod soak;
