//! One byte stream over a serial port, a serial server or a terminal that dials in, which can be
//! lost and opened again.

mod addresses;
mod present;
mod serial;
mod tcp;
mod terminal;

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use meterbridge_config::{Bus, Port};
use meterbridge_protocol::line::{Baud, LineFormat, Parity, StopBits};
use meterbridge_protocol::master::PortLost;
use socket2::SockRef;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_serial::{SerialPort, SerialStream};

pub(crate) use addresses::first_to_answer;
pub(crate) use present::serial_ports;
pub(crate) use terminal::Listeners;
use terminal::{Call, Subscription};

/// Of the bytes that arrive between jobs, the newest are kept for the master to see.
const MOST_UNREAD: usize = 512;
/// USB adapters hold bytes back for up to this long.
const ADAPTER_LATENCY: Duration = Duration::from_millis(100);
/// A port has hung if it takes this much longer over some bytes than the wire does.
const WRITE_TIMEOUT: Duration = Duration::from_secs(10);

enum Stream {
    Serial(Box<SerialStream>),
    Tcp(TcpStream),
    Terminal(Box<Call>),
}

pub(crate) struct Connection {
    port: Port,
    /// For a terminal, in place of `port`.
    subscription: Option<Subscription>,
    format: LineFormat,
    rs485: bool,
    stream: Option<Stream>,
    unread: VecDeque<u8>,
    /// Whether a new call has taken the place of an open one, and nobody has asked about it yet.
    is_replaced: bool,
}

impl Connection {
    /// A connection that is not open yet.
    pub(crate) fn new(bus: &Bus, listeners: &Listeners) -> Self {
        let subscription = bus.terminal.as_ref().map(|terminal| listeners.subscribe(terminal));
        Self {
            port: bus.port.clone(),
            subscription,
            format: bus.format,
            rs485: bus.rs485,
            stream: None,
            unread: VecDeque::new(),
            is_replaced: false,
        }
    }

    /// What is sure to go wrong with this port, though it opens.
    pub(crate) fn warning(&self) -> Option<String> {
        match &self.port {
            Port::Serial(path) => serial::parity_warning(path, self.format),
            Port::Tcp { .. } => None,
        }
    }

    pub(crate) fn is_open(&self) -> bool {
        self.stream.is_some()
    }

    /// Whether it is a terminal's port, and a call could come in.
    pub(crate) fn is_listening(&self) -> bool {
        self.subscription.as_ref().is_some_and(Subscription::is_listening)
    }

    /// Whether the terminal has dialled again since this was last asked.
    pub(crate) fn was_replaced(&mut self) -> bool {
        std::mem::take(&mut self.is_replaced)
    }

    /// Waits until a terminal has dialled in. On any other port, that is for ever.
    pub(crate) async fn rings(&self) {
        rings(self.subscription.as_ref()).await;
    }

    pub(crate) async fn open(&mut self) -> Result<(), PortLost> {
        self.close();
        let stream = match (&self.subscription, &self.port) {
            (Some(subscription), _) => subscription.answer().map(Box::new).map(Stream::Terminal),
            (None, Port::Serial(path)) => {
                serial::open(path, self.format, self.rs485).map(Box::new).map(Stream::Serial)
            }
            (None, Port::Tcp { host, port }) => tcp::connect(host, *port).await.map(Stream::Tcp),
        };
        self.stream = Some(stream.map_err(PortLost)?);
        // A meter may be in the middle of a reply. Its next bytes make the master wait for the end.
        tokio::time::sleep(ADAPTER_LATENCY + self.format.wire_time(2)).await;
        Ok(())
    }

    pub(crate) fn close(&mut self) {
        self.stream = None;
        self.unread.clear();
    }

    /// A serial server's speed is its own setting, so there only the timing follows.
    pub(crate) fn set_baud(&mut self, baud: Baud) -> Result<(), PortLost> {
        self.format.baud = baud;
        let Some(Stream::Serial(port)) = &mut self.stream else { return Ok(()) };
        port.set_baud_rate(baud.0.get()).map_err(|error| self.lose(&error.into()))
    }

    /// Tells whether the port can do it. One that is opened again has the bus's own framing.
    pub(crate) fn set_framing(&mut self, parity: Parity, stop_bits: StopBits) -> Result<bool, PortLost> {
        let Some(Stream::Serial(port)) = &mut self.stream else { return Ok(false) };
        serial::set_framing(port, parity, stop_bits).map(|()| true).map_err(|error| self.lose(&error.into()))
    }

    /// Never flushes: that would block the thread until the last byte is on the wire.
    pub(crate) async fn write(&mut self, bytes: &[u8]) -> Result<(), PortLost> {
        self.take_new_call();
        let limit = WRITE_TIMEOUT + self.format.wire_time(bytes.len());
        let write = async {
            match &mut self.stream {
                Some(Stream::Serial(port)) => port.write_all(bytes).await,
                Some(Stream::Tcp(socket)) => socket.write_all(bytes).await,
                Some(Stream::Terminal(call)) => {
                    call.chatter.note_request();
                    call.stream.write_all(bytes).await
                }
                None => Err(io::ErrorKind::NotConnected.into()),
            }
        };
        let written = tokio::time::timeout(limit, write).await;
        written.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into())).map_err(|error| self.lose(&error))
    }

    /// The bytes that are there now, if any. It asks the kernel, which the runtime may lag behind.
    pub(crate) fn read_waiting(&mut self, buffer: &mut [u8]) -> Result<usize, PortLost> {
        if self.unread.is_empty() {
            self.take_new_call();
            let mut packet = [0; MOST_UNREAD];
            let mut from_socket =
                |socket: &TcpStream| io::Read::read(&mut &*SockRef::from(socket), &mut packet);
            let read = match &mut self.stream {
                Some(Stream::Serial(port)) => port.try_read(&mut packet),
                Some(Stream::Tcp(socket)) => from_socket(socket),
                Some(Stream::Terminal(call)) => from_socket(&call.stream),
                None => Err(io::ErrorKind::NotConnected.into()),
            };
            if !read.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock) {
                self.keep(read, &packet, false)?;
            }
        }
        Ok(io::Read::read(&mut self.unread, buffer).unwrap_or(0))
    }

    /// Waits for at least one byte. Nothing is lost if it is cancelled.
    pub(crate) async fn read(&mut self, buffer: &mut [u8]) -> Result<usize, PortLost> {
        while self.unread.is_empty() {
            self.read_stream(false).await?;
        }
        self.read_waiting(buffer)
    }

    /// Waits, between jobs, until the port is lost. An unplugged adapter must be closed at once,
    /// or it comes back under another name.
    pub(crate) async fn lost(&mut self) -> PortLost {
        loop {
            if let Err(lost) = self.read_stream(true).await {
                return lost;
            }
            self.unread.drain(..self.unread.len().saturating_sub(MOST_UNREAD));
        }
    }

    /// A terminal dials again without closing its old connection, so the newest is the live one.
    fn take_new_call(&mut self) {
        if let Some(call) = self.subscription.as_ref().filter(|_| self.is_open()).and_then(Subscription::take)
        {
            self.stream = Some(Stream::Terminal(Box::new(call)));
            self.is_replaced = true;
        }
    }

    /// Waits for the next bytes or the next call. The bus is `idle` between jobs.
    async fn read_stream(&mut self, idle: bool) -> Result<(), PortLost> {
        self.take_new_call();
        let mut packet = [0; MOST_UNREAD];
        let read = match &mut self.stream {
            Some(Stream::Serial(port)) => port.read(&mut packet).await,
            Some(Stream::Tcp(socket)) => socket.read(&mut packet).await,
            Some(Stream::Terminal(call)) => tokio::select! {
                biased;
                () = rings(self.subscription.as_ref()) => return Ok(()),
                read = call.stream.read(&mut packet) => read,
            },
            None => Err(io::ErrorKind::NotConnected.into()),
        };
        self.keep(read, &packet, idle)
    }

    /// Keeps for the master what a read has brought. An unplugged adapter reads as zero bytes for
    /// ever, like a closed socket.
    fn keep(&mut self, read: io::Result<usize>, packet: &[u8], idle: bool) -> Result<(), PortLost> {
        let packet = match read {
            Ok(0) => return Err(self.lose(&io::ErrorKind::UnexpectedEof.into())),
            Ok(count) => packet.get(..count).unwrap_or_default(),
            Err(error) => return Err(self.lose(&error)),
        };
        match &mut self.stream {
            Some(Stream::Terminal(call)) => self.unread.extend(call.chatter.sift(packet, idle)),
            _ => self.unread.extend(packet),
        }
        Ok(())
    }

    fn lose(&mut self, error: &io::Error) -> PortLost {
        self.close();
        let port = &self.port;
        PortLost(match port {
            _ if self.subscription.is_some() => {
                format!(
                    "the terminal hung up ({error}). If it does not dial again, check its power and its signal"
                )
            }
            Port::Serial(_) => {
                format!("{port} has gone ({error}). Check the adapter, its cable and its power supply")
            }
            Port::Tcp { .. } => format!(
                "the serial server {port} hung up ({error}). Check its idle timeout, and that no other client \
                 takes it over"
            ),
        })
    }
}

async fn rings(subscription: Option<&Subscription>) {
    match subscription {
        Some(subscription) => subscription.rings().await,
        None => std::future::pending().await,
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use meterbridge_config::Config;

    use super::*;
    use crate::site::Callers;

    #[tokio::test(start_paused = true)]
    async fn a_write_beyond_the_ports_buffer_gets_its_time_on_the_wire() {
        let config = Config::parse("buses: [{name: a, port: /dev/absent}]", Path::new("test.yaml")).unwrap();
        let mut connection = Connection::new(&config.buses[0], &Listeners::new(Callers::default()));
        let (_unread, port) = SerialStream::pair().unwrap();
        connection.stream = Some(Stream::Serial(Box::new(port)));
        let began = tokio::time::Instant::now();
        assert!(connection.write(&vec![0x55; 240_000]).await.is_err());
        assert_eq!(began.elapsed().as_secs(), 1100 + 10);
    }
}
