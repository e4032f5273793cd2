//! The real binary against real peers, on loopback.

#![allow(
    clippy::indexing_slicing,
    clippy::panic,
    clippy::string_slice,
    clippy::unwrap_used,
    reason = "a test fails by panicking"
)]

mod bills;
mod commissioning;
mod configuration;
mod decode;
mod demo;
mod layers;
mod lines;
mod modbus;
mod models;
mod mqtt;
mod polling;
mod release;
mod reload;
mod rig;
mod service;
mod setup;
mod simulate;
mod store;
mod web;
