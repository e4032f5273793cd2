//! The simulator as a terminal that dials in.

use std::time::Duration;

use meterbridge_config::Registration;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep_until, timeout_at};

const REDIAL_INTERVAL: Duration = Duration::from_secs(1);

/// What a terminal is set to do.
pub(crate) struct Dialling {
    /// The gateway, as `host:port`.
    pub(crate) gateway: String,
    pub(crate) registration: Option<Registration>,
    /// Whether the registration also goes before every packet.
    pub(crate) marks_packets: bool,
    /// What it sends, and after how much silence.
    pub(crate) heartbeat: Option<(Registration, Duration)>,
}

pub(super) struct Dialler {
    settings: Dialling,
    stream: Option<TcpStream>,
    next_call: Instant,
    last_traffic: Instant,
}

impl Dialler {
    pub(super) fn new(settings: Dialling) -> Self {
        Self { settings, stream: None, next_call: Instant::now(), last_traffic: Instant::now() }
    }

    /// Waits for bytes from the gateway, and dials whenever there is no connection.
    pub(super) async fn read(&mut self, buffer: &mut [u8]) -> usize {
        loop {
            let Some(stream) = &mut self.stream else {
                sleep_until(self.next_call).await;
                self.next_call = Instant::now() + REDIAL_INTERVAL;
                self.stream = self.dial().await.ok();
                self.last_traffic = Instant::now();
                continue;
            };
            let read = match &self.settings.heartbeat {
                Some((_, interval)) => {
                    timeout_at(self.last_traffic + *interval, stream.read(buffer)).await.ok()
                }
                None => Some(stream.read(buffer).await),
            };
            match (read, self.settings.heartbeat.clone()) {
                (Some(Ok(count @ 1..)), _) => {
                    self.last_traffic = Instant::now();
                    return count;
                }
                (None, Some((heartbeat, _))) => self.write(heartbeat.bytes()),
                _ => self.hang_up(),
            }
        }
    }

    pub(super) fn write(&mut self, bytes: &[u8]) {
        let mark = if self.settings.marks_packets { self.registration() } else { &[] };
        let _ = self.stream.as_ref().map(|stream| stream.try_write(&[mark, bytes].concat()));
        self.last_traffic = Instant::now();
    }

    pub(super) fn hang_up(&mut self) {
        self.stream = None;
    }

    async fn dial(&self) -> std::io::Result<TcpStream> {
        let mut stream = TcpStream::connect(&self.settings.gateway).await?;
        stream.set_nodelay(true)?;
        stream.write_all(self.registration()).await?;
        Ok(stream)
    }

    fn registration(&self) -> &[u8] {
        self.settings.registration.as_ref().map_or(&[], Registration::bytes)
    }
}
