//! The ways to a meter: optical heads, RS-485, terminals that dial in, encryption and strict manuals.

mod encryption;
mod manuals;
mod serial;
mod terminals;
