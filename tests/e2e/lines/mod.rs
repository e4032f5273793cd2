//! The ways to a meter: optical heads, RS-485, terminals that dial in, and strict manuals.

mod manuals;
mod serial;
mod terminals;
