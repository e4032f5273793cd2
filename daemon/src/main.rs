//! A gateway from M-Bus and CJ/T 188 meters to MQTT and Modbus-TCP.

mod accounts;
mod bus;
mod cli;
mod control;
mod demo;
mod gateway;
mod logging;
mod misuse;
mod modbus;
mod mqtt;
mod port;
mod report;
mod resilience;
mod schedule;
mod service;
mod setup;
mod sharing;
mod sheet;
mod simulate;
mod site;
mod store;
mod terminal;
mod web;

fn main() -> std::process::ExitCode {
    cli::main()
}
