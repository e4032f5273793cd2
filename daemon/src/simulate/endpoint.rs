//! Where a master reaches the simulator.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::Context;
use meterbridge_config::Terminal;
use meterbridge_protocol::line::{Baud, Parity};
use tokio::io::AsyncReadExt;
use tokio::net::{TcpListener, TcpStream};

use super::dialler::{Dialler, Dialling};
use super::pty::Pty;

/// How the simulator is to be reached.
pub(crate) enum Attachment {
    /// A pseudo-terminal, and perhaps a symbolic link to it.
    Pty { link: Option<PathBuf> },
    /// A transparent serial server.
    Tcp(SocketAddr),
    /// A terminal that dials the gateway.
    Dial(Dialling),
}

pub(super) struct Endpoint {
    name: String,
    channel: Channel,
}

enum Channel {
    Pty(Pty),
    Dialler(Dialler),
    Tcp { listener: TcpListener, client: Option<TcpStream> },
}

impl Endpoint {
    pub(super) async fn open(attachment: Attachment, baud: Baud) -> anyhow::Result<Self> {
        match attachment {
            Attachment::Pty { link } => {
                let pty = Pty::open(link, baud)?;
                Ok(Self { name: pty.name(), channel: Channel::Pty(pty) })
            }
            Attachment::Dial(dialling) => Ok(Self {
                name: format!("{}{}", Terminal::SCHEME, dialling.gateway),
                channel: Channel::Dialler(Dialler::new(dialling)),
            }),
            Attachment::Tcp(address) => {
                let listener = TcpListener::bind(address)
                    .await
                    .with_context(|| format!("cannot listen on {address}"))?;
                Ok(Self {
                    name: format!("tcp://{}", listener.local_addr()?),
                    channel: Channel::Tcp { listener, client: None },
                })
            }
        }
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    /// The speed and parity that the master has set, which only a pseudo-terminal shows.
    pub(super) fn format(&self) -> (Option<Baud>, Option<Parity>) {
        let Channel::Pty(pty) = &self.channel else { return (None, None) };
        (pty.speed(), pty.parity())
    }

    /// Waits for bytes from the master, across clients that come and go.
    pub(super) async fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &mut self.channel {
            Channel::Pty(pty) => pty.read(buffer).await,
            Channel::Dialler(dialler) => Ok(dialler.read(buffer).await),
            Channel::Tcp { listener, client } => loop {
                tokio::select! {
                    accepted = listener.accept() => {
                        let (stream, _) = accepted?;
                        stream.set_nodelay(true)?;
                        *client = Some(stream);
                    }
                    Some(read) = async { Some(client.as_mut()?.read(buffer).await) } => match read {
                        Ok(count @ 1..) => return Ok(count),
                        _ => *client = None,
                    },
                }
            },
        }
    }

    /// As on a real line, what nobody takes is lost.
    pub(super) fn write(&mut self, bytes: &[u8]) {
        match &mut self.channel {
            _ if bytes.is_empty() => {}
            Channel::Pty(pty) => pty.write(bytes),
            Channel::Dialler(dialler) => dialler.write(bytes),
            Channel::Tcp { client, .. } => _ = client.as_ref().map(|client| client.try_write(bytes)),
        }
    }

    pub(super) fn hang_up(&mut self) {
        match &mut self.channel {
            Channel::Pty(_) => {}
            Channel::Dialler(dialler) => dialler.hang_up(),
            Channel::Tcp { client, .. } => *client = None,
        }
    }
}
