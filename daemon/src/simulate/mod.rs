//! A simulated line behind a pseudo-terminal, a TCP port or a terminal that dials in, in real time.

mod dialler;
mod endpoint;
mod pty;

use std::io;
use std::path::Path;
use std::time::Duration;

pub(crate) use dialler::Dialling;
pub(crate) use endpoint::Attachment;
use endpoint::Endpoint;
use meterbridge_protocol::reading::Reading;
use meterbridge_protocol::sim::{Event, Line, Setup};
use tokio::time::Instant;

pub(crate) struct Simulator {
    line: Line,
    started: Instant,
    endpoint: Endpoint,
}

impl Simulator {
    pub(crate) async fn open(setup: Setup, attachment: Attachment) -> anyhow::Result<Self> {
        let endpoint = Endpoint::open(attachment, setup.baud()).await?;
        Ok(Self {
            line: Line::new(setup, jiff::ZonedDateTime::now().datetime()),
            started: Instant::now(),
            endpoint,
        })
    }

    /// From the text of a simulator file.
    pub(crate) async fn from_yaml(text: &str, attachment: Attachment) -> anyhow::Result<Self> {
        Self::open(meterbridge_config::yaml::parse(text, Path::new("simulator"))?, attachment).await
    }

    /// What a configuration gives as `port`.
    pub(crate) fn port(&self) -> &str {
        self.endpoint.name()
    }

    /// For each meter, in file order, what it would have read `before` the start.
    pub(crate) fn readings_before(&self, before: Duration) -> Vec<Option<Reading>> {
        self.line.readings_before(before)
    }

    pub(crate) fn reload(&mut self, setup: Setup) {
        self.line.reload(setup, self.started.elapsed());
    }

    /// Serves until it is dropped, or its port fails.
    pub(crate) async fn run(mut self) -> io::Result<()> {
        loop {
            self.next_events().await?;
        }
    }

    /// Serves until something has happened on the line. It is safe to cancel.
    pub(crate) async fn next_events(&mut self) -> io::Result<Vec<Event>> {
        let mut buffer = [0; 1024];
        loop {
            let events = self.line.take_events();
            if events.contains(&Event::HangUp) {
                self.endpoint.hang_up();
            }
            if !events.is_empty() {
                return Ok(events);
            }
            self.endpoint.write(&self.line.advance(self.started.elapsed()));
            let due = self.line.next_due().map(|due| self.started + due);
            tokio::select! {
                count = self.endpoint.read(&mut buffer) => {
                    let bytes = buffer.get(..count?).unwrap_or_default();
                    let (speed, parity) = self.endpoint.format();
                    self.line.set_port_parity(parity);
                    self.line.hear(bytes, self.started.elapsed(), speed);
                }
                () = tokio::time::sleep_until(due.unwrap_or(self.started)), if due.is_some() => {}
            }
        }
    }
}
