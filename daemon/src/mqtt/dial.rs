//! From the settings to an open connection, or to the reason why there is none.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use meterbridge_config::Mqtt;
use rumqttc::tokio_rustls::TlsConnector;
use rumqttc::{Connect, ConnectReturnCode, LastWill, Login, Packet, QoS};
use rustls::pki_types::ServerName;
use tokio::net::{TcpStream, lookup_host};
use tokio::time::timeout;

use super::connection::Connection;
use super::diagnosis::{self, Failure};
use super::packets::{Packets, Socket};
use super::tls::{self, Identity};
use super::topics::{OFFLINE, Topics};
use crate::port::first_to_answer;

/// How long each step may take: finding the host, reaching it, and being let in.
const STEP_TIMEOUT: Duration = Duration::from_secs(15);

/// All that an attempt needs, with the password and certificate files read.
struct Dialler {
    host: String,
    connect: Connect,
    tls: Option<(TlsConnector, Arc<Identity>)>,
}

/// The error says what went wrong and what to try.
pub(super) async fn dial(settings: &Mqtt, client_id: &str) -> Result<Connection, String> {
    let (owned, client_id) = (settings.clone(), client_id.to_owned());
    let prepared = tokio::task::spawn_blocking(move || Dialler::prepare(&owned, client_id)).await;
    let dialler = prepared.map_err(|error| error.to_string())?.map_err(|error| format!("{error:#}"))?;
    match dialler.open(settings.port).await {
        Ok(packets) => Ok(Connection::new(packets, Duration::from_secs(dialler.connect.keep_alive.into()))),
        Err(failure) => {
            let certificate_asked = dialler.tls.is_some_and(|(_, identity)| identity.was_asked_for());
            Err(diagnosis::of_attempt(&failure, settings, certificate_asked))
        }
    }
}

impl Dialler {
    fn prepare(settings: &Mqtt, client_id: String) -> anyhow::Result<Self> {
        let will = LastWill::new(Topics(&settings.prefix).status(), OFFLINE, QoS::AtLeastOnce, true);
        // The session is a clean one, so that no command is obeyed long after it was sent.
        let mut connect = Connect {
            keep_alive: settings.keep_alive.as_secs().max(1).try_into().unwrap_or(u16::MAX),
            clean_session: true,
            last_will: Some(will),
            ..Connect::new(client_id)
        };
        if let Some(username) = &settings.username {
            let password = settings.password.as_ref().map(|password| password.reveal()).transpose();
            let password = password.context("cannot read the password")?.unwrap_or_default();
            connect.login = Some(Login::new(username, password));
        }
        let tls = settings.tls.as_ref().map(tls::configure).transpose()?;
        let tls = tls.map(|(config, identity)| (Arc::new(config).into(), identity));
        Ok(Self { host: settings.host.clone(), connect, tls })
    }

    /// An address that takes the call and then says nothing gives way to the others.
    async fn open(&self, port: u16) -> Result<Packets, Failure> {
        let found = in_time(async { lookup_host((&*self.host, port)).await.map_err(Failure::NotFound) });
        let mut addresses: Vec<_> = found.await?.collect();
        loop {
            let (socket, address) = reach(&addresses).await?;
            addresses.retain(|other| *other != address);
            match in_time(self.greet(socket, self.connect.clone())).await {
                Err(Failure::NoAnswer) if !addresses.is_empty() => {}
                Err(failure @ Failure::HungUp(_)) => {
                    return Err(self.missing_feature(address).await.unwrap_or(failure));
                }
                outcome => return outcome,
            }
        }
    }

    async fn greet(&self, socket: TcpStream, connect: Connect) -> Result<Packets, Failure> {
        socket.set_nodelay(true).map_err(Failure::Unreachable)?;
        let socket: Box<dyn Socket> = match &self.tls {
            None => Box::new(socket),
            Some((tls, _)) => {
                let name = ServerName::try_from(self.host.clone()).map_err(|_| Failure::BadName)?;
                Box::new(tls.connect(name, socket).await.map_err(Failure::Handshake)?)
            }
        };
        let mut packets = Packets::new(socket);
        packets.queue(&Packet::Connect(connect)).map_err(|_| Failure::NotMqtt)?;
        loop {
            packets.transfer().await.map_err(Failure::HungUp)?;
            match packets.take() {
                Ok(None) => {}
                Ok(Some(Packet::ConnAck(ack))) if ack.code == ConnectReturnCode::Success => {
                    return Ok(packets);
                }
                Ok(Some(Packet::ConnAck(ack))) => return Err(Failure::Refused(ack.code)),
                _ => return Err(Failure::NotMqtt),
            }
        }
    }

    /// A broker without retained messages or QoS 1 hangs up on our will without a word. It shows
    /// which it lacks by the plainer will that it takes.
    async fn missing_feature(&self, address: SocketAddr) -> Option<Failure> {
        if !self.takes_will(address, QoS::AtMostOnce, false).await {
            return None;
        }
        let retain = !self.takes_will(address, QoS::AtMostOnce, true).await;
        let qos = !self.takes_will(address, QoS::AtLeastOnce, false).await;
        (retain || qos).then_some(Failure::Lacks { retain, qos })
    }

    async fn takes_will(&self, address: SocketAddr, qos: QoS, retain: bool) -> bool {
        let last_will = self.connect.last_will.clone().map(|will| LastWill { qos, retain, ..will });
        let attempt = async {
            let (socket, _) = reach(&[address]).await?;
            self.greet(socket, Connect { last_will, ..self.connect.clone() }).await?.disconnect().await;
            Ok(())
        };
        in_time(attempt).await.is_ok()
    }
}

async fn reach(addresses: &[SocketAddr]) -> Result<(TcpStream, SocketAddr), Failure> {
    in_time(async { first_to_answer(addresses).await.map_err(Failure::Unreachable) }).await
}

async fn in_time<T>(step: impl Future<Output = Result<T, Failure>>) -> Result<T, Failure> {
    timeout(STEP_TIMEOUT, step).await.unwrap_or(Err(Failure::NoAnswer))
}
