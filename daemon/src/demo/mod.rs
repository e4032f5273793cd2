//! `meterbridge demo`: simulated meters behind the real daemon, on loopback.

#[cfg(feature = "embedded-broker")]
mod broker;
mod guide;
mod history;

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;

use anyhow::Context;
use meterbridge_config::Config;

use crate::misuse::Misuse;
use crate::service::Service;
use crate::simulate::{Attachment, Simulator};

/// Both protocols on one wire, and a second bus behind a serial server.
const SERIAL_METERS: &str = include_str!("serial.yaml");
const TCP_METERS: &str = include_str!("tcp.yaml");
const CONFIG: &str = include_str!("config.yaml");

const MODBUS_PORT: u16 = 5020;
const HTTP_PORT: u16 = 8188;

/// Runs until a signal ends it, and leaves nothing behind.
pub(crate) async fn run(mqtt_url: Option<String>) -> anyhow::Result<()> {
    let folder =
        tempfile::Builder::new().prefix("meterbridge-demo-").tempdir().context("cannot make a folder")?;
    let serial = Simulator::from_yaml(SERIAL_METERS, Attachment::Pty { link: None }).await?;
    let tcp = Simulator::from_yaml(TCP_METERS, Attachment::Tcp((Ipv4Addr::LOCALHOST, 0).into())).await?;
    #[cfg(feature = "embedded-broker")]
    let mqtt_url = match mqtt_url {
        None => Some(format!("mqtt://{}", broker::start().await?)),
        given => given,
    };

    let file = folder.path().join("config.yaml");
    let config = write_config(&file, [&serial, &tcp], mqtt_url)?;
    let service = Service::prepare(file.clone(), config).await?;
    history::seed(&service.gateway, [&serial, &tcp]).await?;
    tokio::spawn(serial.run());
    tokio::spawn(tcp.run());
    guide::introduce(&service.gateway.site.config(), &file)?;
    tokio::spawn(guide::show_readings(service.gateway.site.clone()));
    service.run().await;
    Ok(())
}

fn write_config(
    file: &Path,
    [serial, tcp]: [&Simulator; 2],
    mqtt_url: Option<String>,
) -> anyhow::Result<Config> {
    let mut text = CONFIG
        .replace("SERIAL_PORT", serial.port())
        .replace("TCP_PORT", tcp.port())
        .replace("MODBUS_ADDRESS", &free_address(MODBUS_PORT)?.to_string())
        .replace("HTTP_ADDRESS", &free_address(HTTP_PORT)?.to_string());
    if let Some(url) = mqtt_url {
        // A prefix of its own keeps the demo apart from a real gateway on the same broker.
        let url = serde_json::to_string(&url)?;
        text += &format!("\nmqtt:\n  url: {url}\n  prefix: meterbridge-demo\n  allow_control: true\n");
    }
    std::fs::write(file, text).with_context(|| format!("cannot write {}", file.display()))?;
    Ok(Config::load(file).map_err(|error| Misuse(error.message().to_string()))?)
}

/// The loopback address with the `usual` port, or with any other if that one is taken.
fn free_address(usual: u16) -> anyhow::Result<SocketAddr> {
    let candidates = [usual, 0].map(|port| SocketAddr::from((Ipv4Addr::LOCALHOST, port)));
    TcpListener::bind(candidates.as_slice())
        .and_then(|probe| probe.local_addr())
        .context("no loopback port is free")
}
