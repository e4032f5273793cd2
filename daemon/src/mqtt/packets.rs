//! MQTT packets over a socket, in rumqttc's coding.

use std::io::{self, ErrorKind};

use rumqttc::{Packet, mqttbytes};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadHalf, WriteHalf};
use tokio_util::bytes::{Buf, BytesMut};

/// How much is read of one packet: the longest topic, and more than the longest command.
const MAX_INCOMING: usize = 5 << 14;
/// That length as a packet's header spells it.
const MAX_INCOMING_CODED: [u8; 3] = [0x80, 0x80, 5];
/// Nothing is read while this much is unsent, as each incoming message adds an acknowledgement.
const MAX_UNSENT: usize = 1 << 20;
const READ_SIZE: usize = 4096;

pub(super) trait Socket: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Socket for T {}

pub(super) struct Packets {
    reader: ReadHalf<Box<dyn Socket>>,
    writer: WriteHalf<Box<dyn Socket>>,
    input: BytesMut,
    /// How many bytes of an oversized packet are still to be passed over.
    excess: usize,
    output: BytesMut,
    unflushed: bool,
}

/// What [`Packets::transfer`] did.
#[derive(PartialEq)]
pub(super) enum Transfer {
    Received,
    Sent,
}

impl Packets {
    pub(super) fn new(socket: Box<dyn Socket>) -> Self {
        let (reader, writer) = tokio::io::split(socket);
        Self { reader, writer, input: BytesMut::new(), excess: 0, output: BytesMut::new(), unflushed: false }
    }

    /// It goes out with the next [`Self::transfer`].
    pub(super) fn queue(&mut self, packet: &Packet) -> Result<(), mqttbytes::Error> {
        self.unflushed = true;
        packet.write(&mut self.output, usize::MAX).map(drop)
    }

    /// Returns when all that is queued has been sent, or when bytes have come. It may be cancelled.
    pub(super) async fn transfer(&mut self) -> io::Result<Transfer> {
        let may_read = self.output.len() < MAX_UNSENT;
        self.input.reserve(READ_SIZE);
        tokio::select! {
            biased;
            sent = send(&mut self.writer, &mut self.output), if self.unflushed => {
                self.unflushed = false;
                sent.map(|()| Transfer::Sent)
            }
            length = self.reader.read_buf(&mut self.input), if may_read => match length? {
                0 => Err(ErrorKind::UnexpectedEof.into()),
                _ => Ok(Transfer::Received),
            },
        }
    }

    /// Ends the connection in good order, so that the broker drops the will.
    pub(super) async fn disconnect(mut self) {
        if self.queue(&Packet::Disconnect).is_ok() {
            send(&mut self.writer, &mut self.output).await.ok();
        }
    }

    /// The next packet that has come whole. Of an oversized one, only the beginning is given.
    pub(super) fn take(&mut self) -> Result<Option<Packet>, mqttbytes::Error> {
        let passed_over = self.excess.min(self.input.len());
        self.input.advance(passed_over);
        self.excess -= passed_over;
        match Packet::read(&mut self.input, MAX_INCOMING) {
            Err(mqttbytes::Error::InsufficientBytes(_)) => Ok(None),
            Err(mqttbytes::Error::PayloadSizeLimitExceeded(length)) => self.take_beginning(length),
            packet => packet.map(Some),
        }
    }

    fn take_beginning(&mut self, length: usize) -> Result<Option<Packet>, mqttbytes::Error> {
        let header = 2 + self.input.iter().skip(1).take_while(|byte| **byte >= 0x80).count();
        let Some(body) = self.input.get(header..header + MAX_INCOMING) else { return Ok(None) };
        let mut shortened: BytesMut = self.input.iter().take(1).chain(&MAX_INCOMING_CODED).collect();
        shortened.extend_from_slice(body);
        self.excess = header + length;
        Packet::read(&mut shortened, MAX_INCOMING).map(Some)
    }
}

async fn send(writer: &mut WriteHalf<Box<dyn Socket>>, output: &mut BytesMut) -> io::Result<()> {
    writer.write_all_buf(output).await?;
    writer.flush().await
}
