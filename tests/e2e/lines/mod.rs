//! The ways to a meter: optical heads, RS-485, and terminals that dial in.

mod serial;
mod terminals;
